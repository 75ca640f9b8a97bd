//! `fronts blocking` or `fronts tokio` makes one call of that front for each line of stdin, and
//! answers each with one line.

use std::time::Duration;

use icpdas_can::converter::{Converter, Event, Result, TokioConverter};
use tokio::runtime::{Builder, Handle};

enum Front {
    Blocking(Converter),
    Tokio(TokioConverter, Handle),
}

macro_rules! call {
    ($front:expr, $name:ident($($argument:expr)?)) => {
        match $front.as_ref().expect("nothing is open") {
            Front::Blocking(can) => can.$name($($argument)?),
            Front::Tokio(can, runtime) => runtime.block_on(can.$name($($argument)?)),
        }
    };
}

fn open(runtime: Option<&Handle>, connection: &str) -> Result<Front> {
    let Some(runtime) = runtime else { return Converter::open(connection).map(Front::Blocking) };
    Ok(Front::Tokio(runtime.block_on(TokioConverter::open(connection))?, runtime.clone()))
}

fn obey(front: &mut Option<Front>, runtime: Option<&Handle>, line: &str) -> Result<String> {
    let (verb, rest) = line.split_once(' ').unwrap_or((line, ""));
    match verb {
        "open" => *front = Some(open(runtime, rest)?),
        "send" => {
            for frame in rest.split(' ') {
                call!(front, send(&frame.parse().unwrap()))?;
            }
        }
        "recv" => {
            let frames = (0..rest.parse().unwrap()).map(|_| Ok(call!(front, recv())?.to_string()));
            return Ok(frames.collect::<Result<Vec<_>>>()?.join(" "));
        }
        "down" => while !matches!(call!(front, recv_event())?, Event::Down(_)) {},
        "up" => while call!(front, recv_event())? != Event::Up {},
        "idle" => drop(call!(front, recv_timeout(Duration::from_millis(300)))?),
        "flush" => call!(front, flush())?,
        "close" => call!(front, close())?,
        "drop" => *front = None,
        _ => panic!("no such call: {line}"),
    }
    Ok("ok".into())
}

fn main() {
    let runtime = (std::env::args().nth(1).unwrap() == "tokio").then(|| {
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        let handle = runtime.handle().clone();
        std::thread::spawn(move || runtime.block_on(std::future::pending::<()>()));
        handle
    });
    let mut front = None;
    for line in std::io::stdin().lines() {
        match obey(&mut front, runtime.as_ref(), &line.unwrap()) {
            Ok(answer) => println!("{answer}"),
            Err(cause) => println!("{:?}: {cause}", cause.kind()),
        }
    }
}
