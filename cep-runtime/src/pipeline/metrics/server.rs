//! Answers `GET /metrics`. One thread serves all clients, and a slow one delays no other.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use cep_core::{Error, Result};
use hyper::header::{ALLOW, CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::AbortHandle;

const TEXT_FORMAT: &str = "text/plain; version=0.0.4; charset=utf-8";
/// The time for a request and its answer together.
const TIMEOUT: Duration = Duration::from_secs(10);
/// One more drops the oldest, so that idle clients cannot use up the run's file descriptors.
const MAX_CLIENTS: usize = 64;
const MAX_REQUEST_BYTES: usize = 16 << 10;
/// The pause after a failure to accept, such as for lack of file descriptors.
const ACCEPT_RETRY: Duration = Duration::from_millis(100);

type MakePage = Arc<dyn Fn() -> String + Send + Sync>;

/// Serves until it is dropped.
pub(super) struct Server {
    accepting: AbortHandle,
    thread: Option<JoinHandle<()>>,
}

impl Server {
    pub(super) fn start(
        address: &str,
        page: impl Fn() -> String + Send + Sync + 'static,
    ) -> Result<Self> {
        let refused = |cause: io::Error| {
            let remedy = "give --metrics a free address such as 127.0.0.1:9464";
            Error::config(format!("cannot serve metrics on {address}: {cause}; {remedy}"))
        };
        let failed = |cause| Error::io("cannot start a thread for metrics", &cause);
        let listener = std::net::TcpListener::bind(address).map_err(refused)?;
        listener.set_nonblocking(true).map_err(refused)?;
        log::info!("metrics are at http://{}/metrics", listener.local_addr().map_err(refused)?);
        // The runtime is made and dropped on its own thread: the caller may be inside another.
        let (started, outcome) = std::sync::mpsc::channel();
        let serve = move || {
            let served = tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build()
                .and_then(|runtime| {
                    runtime.block_on(async {
                        let task =
                            tokio::spawn(accept(TcpListener::from_std(listener)?, Arc::new(page)));
                        let _ = started.send(Ok(task.abort_handle()));
                        let _ = task.await;
                        Ok(())
                    })
                });
            if let Err(cause) = served {
                let _ = started.send(Err(cause));
            }
        };
        let thread = std::thread::Builder::new().name("cep-metrics".into()).spawn(serve);
        let thread = Some(thread.map_err(failed)?);
        let accepting = outcome.recv().map_err(io::Error::other).flatten().map_err(failed)?;
        Ok(Self { accepting, thread })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.accepting.abort();
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

async fn accept(listener: TcpListener, page: MakePage) {
    let mut clients = VecDeque::<AbortHandle>::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(ACCEPT_RETRY).await;
            continue;
        };
        clients.retain(|client| !client.is_finished());
        clients.push_back(tokio::spawn(serve(stream, page.clone())).abort_handle());
        clients.drain(..clients.len().saturating_sub(MAX_CLIENTS)).for_each(|old| old.abort());
        // In a burst of connections, each gets its turn before later ones can push it out.
        tokio::task::yield_now().await;
    }
}

async fn serve(stream: TcpStream, page: MakePage) {
    let service =
        service_fn(|request| std::future::ready(Ok::<_, Infallible>(answer(&request, &page))));
    let connection = http1::Builder::new()
        .keep_alive(false)
        .half_close(true)
        .title_case_headers(true)
        .max_buf_size(MAX_REQUEST_BYTES)
        .serve_connection(TokioIo::new(stream), service);
    // A client that is slow or goes away is no concern of the run.
    let _ = tokio::time::timeout(TIMEOUT, connection).await;
}

fn answer<B>(request: &Request<B>, page: &MakePage) -> Response<String> {
    let (status, body) = match (request.method(), request.uri().path()) {
        (&Method::GET | &Method::HEAD, "/metrics" | "/") => (StatusCode::OK, page()),
        (&Method::GET | &Method::HEAD, _) => {
            (StatusCode::NOT_FOUND, "The metrics are at /metrics.\n".into())
        }
        _ => (StatusCode::METHOD_NOT_ALLOWED, "Only GET and HEAD are allowed.\n".into()),
    };
    let mut response = Response::new(body);
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(TEXT_FORMAT));
    response.headers_mut().insert(ALLOW, HeaderValue::from_static("GET, HEAD"));
    response
}
