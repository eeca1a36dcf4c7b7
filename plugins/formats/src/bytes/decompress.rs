//! Decompressors that accept what the tools of their formats accept.

use std::io::{self, BufRead, BufReader, Read};

use flate2::bufread::GzDecoder;

/// The largest window that `zstd --long` writes. Only a file that asks for it takes that memory.
const ZSTD_WINDOW_LOG: u32 = if usize::BITS < 64 { 30 } else { 31 };

pub(super) fn gzip(input: impl Read + Send + 'static) -> Box<dyn Read + Send> {
    let input = BufReader::with_capacity(32 << 10, input);
    Box::new(Explained("gzip", Gzip(Some(GzipState::Between(input)))))
}

pub(super) fn zstd(input: impl Read + Send + 'static) -> io::Result<Box<dyn Read + Send>> {
    let mut decoder = zstd::Decoder::new(input)?;
    decoder.window_log_max(ZSTD_WINDOW_LOG)?;
    Ok(Box::new(Explained("zstd", decoder)))
}

/// Any number of gzip members, with the zeros after them that tapes and block devices pad with.
/// The state is `None` only while it changes.
struct Gzip<R>(Option<GzipState<R>>);

enum GzipState<R> {
    Between(R),
    Member(Box<GzDecoder<R>>),
}

impl<R: BufRead> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match &mut self.0 {
                Some(GzipState::Member(member)) => match member.read(buffer)? {
                    0 if !buffer.is_empty() => {}
                    len => return Ok(len),
                },
                Some(GzipState::Between(input)) => match input.fill_buf()? {
                    [] => return Ok(0),
                    bytes @ [0, ..] => {
                        let zeros = bytes.iter().take_while(|&&byte| byte == 0).count();
                        input.consume(zeros);
                        continue;
                    }
                    _ => {}
                },
                None => return Ok(0),
            }
            self.0 = self.0.take().map(|state| match state {
                GzipState::Between(input) => GzipState::Member(Box::new(GzDecoder::new(input))),
                GzipState::Member(member) => GzipState::Between(member.into_inner()),
            });
        }
    }
}

/// Says which decompressor failed.
struct Explained<R>(&'static str, R);

impl<R: Read> Read for Explained<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.read(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted => error,
            _ => io::Error::other(format!("its {} data is damaged or cut short ({error})", self.0)),
        })
    }
}
