//! The native methods of `Native.java`.
//!
//! A handle is the address of a box. `Native` gives each to one call at a time and closes it once.

// Exported symbols and handles are this module's job.
#![allow(unsafe_code)]

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicI64, Ordering};

use cep_core::{Error, ErrorKind, Pattern, Result};
use jni::errors::ThrowRuntimeExAndDefault;
use jni::objects::{JByteArray, JClass, JObject};
use jni::strings::JNIString;
use jni::{Env, EnvUnowned, JValue, jni_sig, jni_str};

use crate::frames::Frames;
use crate::matcher::Matcher;
use crate::router::{Clock, Router};
use crate::setup::Settings;

static OPEN_HANDLES: AtomicI64 = AtomicI64::new(0);

type Handle = Box<dyn Any + Send>;

fn open(part: impl Any + Send) -> i64 {
    OPEN_HANDLES.fetch_add(1, Ordering::Relaxed);
    Box::into_raw(Box::<Handle>::new(Box::new(part))).expose_provenance() as i64
}

fn pointer(handle: i64) -> *mut Handle {
    std::ptr::with_exposed_provenance_mut(handle as usize)
}

/// # Safety
/// `handle` is open, and nothing else uses it while the result lives.
unsafe fn borrow<'a, T: Any>(handle: i64) -> Result<&'a mut T> {
    // SAFETY: the caller's promise.
    let part = unsafe { &mut *pointer(handle) };
    part.downcast_mut().ok_or_else(|| Error::config("the handle is of another kind"))
}

/// Runs `body`, with a panic as an error.
pub(crate) fn contain<T>(body: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(Error::new(ErrorKind::State, format!("a bug in cep made it panic: {text}")))
    })
}

/// Runs `body`, and throws its error or panic as a `CepException`.
fn guard<T: Default>(mut env: EnvUnowned, body: impl FnOnce(&mut Env) -> Result<T>) -> T {
    let outcome = env.with_env(|env| match contain(|| body(env)) {
        Ok(value) => Ok(value),
        // What a receiver threw must reach Flink as it is.
        Err(_) if env.exception_check() => Ok(T::default()),
        Err(error) => env
            .throw_new(jni_str!("cep/flink/CepException"), JNIString::from(error.to_string()))
            .map(|()| T::default()),
    });
    outcome.resolve::<ThrowRuntimeExAndDefault>()
}

fn from_java(error: jni::errors::Error) -> Error {
    Error::new(ErrorKind::Io, format!("a call into Java failed: {error}"))
}

fn bytes(env: &Env, array: &JByteArray) -> Result<Vec<u8>> {
    env.convert_byte_array(array).map_err(from_java)
}

fn read_settings(env: &Env, array: &JByteArray) -> Result<Settings> {
    Settings::read(&bytes(env, array)?)
}

/// Runs `body` with frames that go to a `Frames.Receiver`.
fn send(env: &Env, to: &JObject, body: impl FnOnce(&mut Frames) -> Result<()>) -> Result<()> {
    let mut deliver = |frames: &[u8]| {
        let call = |env: &mut Env| {
            let array = env.byte_array_from_slice(frames)?;
            let arguments = [JValue::Object(&array)];
            env.call_method(to, jni_str!("acceptAll"), jni_sig!("([B)V"), &arguments).map(drop)
        };
        env.with_local_frame(4, call).map_err(from_java)
    };
    let mut frames = Frames::new(&mut deliver);
    body(&mut frames)?;
    frames.flush()
}

/// Exports static methods. `[name: Type]` is a handle, which the body gets as `&mut Type`.
macro_rules! natives {
    ($(fn $symbol:ident($env:ident, $([$part:ident: $kind:ty],)? $($name:ident: $type:ty),*)
        -> $result:ty $body:block)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "system" fn $symbol(
            env: EnvUnowned, _: JClass, $($part: i64,)? $($name: $type),*
        ) -> $result {
            guard(env, |$env| {
                // SAFETY: `Native` passes an open handle, to one call at a time.
                $(let $part = unsafe { borrow::<$kind>($part) }?;)?
                $body
            })
        }
    )*};
}

natives! {
    fn Java_cep_flink_Native_names(env, settings: JByteArray, to: JObject) -> () {
        let queries = read_settings(env, &settings)?.queries()?;
        send(env, &to, |out| queries.iter().try_for_each(|query| out.push_text(0, query.name())))
    }

    fn Java_cep_flink_Native_describeKey(env, settings: JByteArray, to: JObject) -> () {
        let key = Router::new(&read_settings(env, &settings)?)?.setup.key;
        send(env, &to, |out| out.push_text(key.exists().into(), &key.description))
    }

    fn Java_cep_flink_Native_maxState(env, settings: JByteArray) -> i64 {
        let limits = read_settings(env, &settings)?.limits()?;
        Ok(limits.state_bytes.try_into().unwrap_or(i64::MAX))
    }

    fn Java_cep_flink_Native_openClock(env, settings: JByteArray) -> i64 {
        Clock::new(&read_settings(env, &settings)?).map(open)
    }

    fn Java_cep_flink_Native_timestamp(env, [clock: Clock], record: JByteArray, given: i64) -> i64 {
        Ok(clock.timestamp(&bytes(env, &record)?, given))
    }

    fn Java_cep_flink_Native_openRouter(env, settings: JByteArray) -> i64 {
        Router::new(&read_settings(env, &settings)?).map(open)
    }

    fn Java_cep_flink_Native_route(env, [router: Router], records: JByteArray, to: JObject) -> () {
        send(env, &to, |out| router.route(&bytes(env, &records)?, out))
    }

    fn Java_cep_flink_Native_warnings(env, [router: Router], to: JObject) -> () {
        send(env, &to, |out| router.warnings().iter().try_for_each(|text| out.push_text(0, text)))
    }

    fn Java_cep_flink_Native_openMatcher(env, settings: JByteArray) -> i64 {
        Matcher::new(&read_settings(env, &settings)?).map(open)
    }

    fn Java_cep_flink_Native_adopt(env, [matcher: Matcher], group: i32, piece: JByteArray) -> () {
        bytes(env, &piece).map(|piece| matcher.adopt(group as u32, piece))
    }

    fn Java_cep_flink_Native_start(_env, [matcher: Matcher],) -> () {
        matcher.start()
    }

    fn Java_cep_flink_Native_push(env, [matcher: Matcher], chunk: JByteArray, to: JObject) -> () {
        send(env, &to, |out| matcher.push(&bytes(env, &chunk)?, out))
    }

    fn Java_cep_flink_Native_advance(env, [matcher: Matcher], watermark: i64, to: JObject) -> () {
        send(env, &to, |out| matcher.advance(watermark, out))
    }

    fn Java_cep_flink_Native_save(env, [matcher: Matcher], to: JObject) -> () {
        send(env, &to, |out| matcher.write_state(out))
    }

    fn Java_cep_flink_Native_free(_env, handle: i64) -> () {
        // SAFETY: `open` made the box, and `Native` frees it once, when no call is using it.
        drop(unsafe { Box::from_raw(pointer(handle)) });
        OPEN_HANDLES.fetch_sub(1, Ordering::Relaxed);
        Ok(())
    }

    fn Java_cep_flink_Native_openHandles(_env,) -> i64 {
        Ok(OPEN_HANDLES.load(Ordering::Relaxed))
    }
}
