//! Cancelling, streams and the runtime's end.

use std::time::Duration;

use futures_util::{FutureExt, StreamExt};
use icpdas_can::converter::{ErrorKind, TokioConverter};
use rustix::process::Signal;

use super::bench::{Bench, Link, PATIENT, numbered};
use super::rig::Rig;

#[tokio::test]
async fn cancelled_calls_lose_and_repeat_nothing() {
    let (bench, frames) = (Rig::new(Link::SerialPty), numbered(0..6000));
    let can = TokioConverter::open(bench.connection(PATIENT)).await.unwrap();
    let (mut sent, mut received, mut cancelled) = (0, Vec::new(), 0);
    bench.put_on_bus(&frames[..500]);
    let bus = tokio::task::spawn_blocking(move || {
        bench.expect_on_bus(&numbered(0..6000));
        bench
    });
    while sent < frames.len() || received.len() < 500 {
        // Each call is polled once, and dropped if it has to wait.
        while let Some(Some(result)) = frames.get(sent).map(|frame| can.send(frame).now_or_never())
        {
            result.unwrap();
            sent += 1;
        }
        received.extend(std::iter::from_fn(|| can.recv().now_or_never()).map(Result::unwrap));
        tokio::task::yield_now().await;
        cancelled += usize::from(can.status().now_or_never().is_none());
    }
    bus.await.unwrap();
    assert!(cancelled > 0);
    assert_eq!(received, frames[..500]);
}

#[tokio::test]
async fn a_serial_port_opens_again_right_after_its_link_is_dropped() {
    let bench = Rig::new(Link::SerialPty);
    let connection = bench.connection(&format!("{PATIENT},read-only=on"));
    for _ in 0..1000 {
        drop(TokioConverter::open(connection.as_str()).await.unwrap());
    }
}

#[tokio::test]
async fn the_stream_ends_after_the_error_or_at_the_close() {
    let bench = Rig::new(Link::Ethernet);
    let can = TokioConverter::open(bench.connection(PATIENT)).await.unwrap();
    let mut frames = can.frames();
    bench.put_on_bus(&numbered(0..2));
    assert_eq!(frames.next().await, Some(Ok(numbered(0..1)[0])));
    assert_eq!(frames.next().await, Some(Ok(numbered(1..2)[0])));

    let other = TokioConverter::open(bench.connection(PATIENT)).await.unwrap();
    let counted = tokio::spawn(other.frames().count());
    other.close().await.unwrap();
    assert_eq!(counted.await.unwrap(), 0);

    drop(bench);
    assert_eq!(frames.next().await.unwrap().unwrap_err().kind(), ErrorKind::Disconnected);
    assert_eq!(frames.next().await, None);
}

#[tokio::test]
async fn every_call_can_be_spawned_and_runs_on_the_callers_own_port() {
    let bench = Rig::new(Link::ModbusTcp);
    let stream = tokio::net::TcpStream::connect(bench.address()).await.unwrap();
    let connection = format!("I-7530A-MR@tunnel,modbus=1,{PATIENT}");
    let task = tokio::spawn(async move {
        let can = TokioConverter::open_on(&connection, stream).await?;
        can.send(&numbered(0..1)[0]).await?;
        can.recv_timeout(Duration::from_millis(1)).await?;
        can.status().await?;
        can.close().await
    });
    assert_eq!(task.await.unwrap(), Ok(()));
    bench.expect_on_bus(&numbered(0..1));
}

#[tokio::test]
async fn a_runtime_that_is_blocked_for_longer_than_the_timeout_keeps_its_link() {
    let mut bench = Bench::new(Link::ModbusPty);
    let can = TokioConverter::open(bench.connection("timeout=2s")).await.unwrap();
    // The request is written, and its reply has to wait.
    bench.signal(Signal::STOP);
    assert!(tokio::time::timeout(Duration::from_millis(30), can.status()).await.is_err());
    bench.signal(Signal::CONT);
    bench.put_on_bus(&numbered(0..1));
    std::thread::sleep(Duration::from_secs(3));
    assert_eq!(can.recv().await, Ok(numbered(0..1)[0]));
    assert_eq!(can.counts().maybe_lost, 0);
}

#[test]
fn the_link_ends_with_its_runtime() {
    let bench = Rig::new(Link::SerialTcp);
    let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let can = runtime().block_on(TokioConverter::open(bench.connection(PATIENT))).unwrap();
    assert_eq!(runtime().block_on(can.recv()).unwrap_err().kind(), ErrorKind::Closed);
}
