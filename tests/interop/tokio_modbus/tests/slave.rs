//! `tokio-modbus` does the framing and this crate only the register map, against the emulated
//! slave.

use std::error::Error;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use icpdas_can::modbus::{Block, Record, RegisterMap, StatusBlock, TransmitRecord, Trigger};
use icpdas_can::{Bitrate, Frame};
use tokio::net::TcpStream;
use tokio_modbus::client::{Context, Reader, Writer, rtu};
use tokio_modbus::{ExceptionCode, Slave};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

const TIMEOUT: Duration = Duration::from_secs(30);
const MAP: RegisterMap = RegisterMap::new();
const FRAMES: [&str; 4] = ["123#112233", "2E8#R8", "12345678#0D0A1113037F00FF", "01015678#R6"];

struct Emulator {
    child: Child,
    bus: Receiver<String>,
}

impl Emulator {
    async fn start() -> Outcome<(Self, Context)> {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../..");
        // Cargo builds it if it is stale, and then becomes it.
        let mut child = Command::new(env!("CARGO"))
            .current_dir(&root)
            .args(["run", "--quiet", "--all-features", "--example", "emulate", "--"])
            .args(["--listen", "127.0.0.1:0", "--config"])
            .arg(root.join("examples/emulate/modbus-slave.toml"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()?;
        let (stdout, stderr) = (child.stdout.take().unwrap(), child.stderr.take().unwrap());
        let (sender, bus) = mpsc::channel();
        let mut frames = BufReader::new(stdout).lines().map_while(Result::ok);
        std::thread::spawn(move || frames.try_for_each(|frame| sender.send(frame)));
        let emulator = Self { child, bus };

        let mut said = String::new();
        let address = BufReader::new(stderr).lines().map_while(Result::ok).find_map(|line| {
            said.extend([&line, "\n"]);
            line.strip_prefix("listening uart ").map(String::from)
        });
        let address = address.ok_or(said)?;
        Ok((emulator, rtu::attach_slave(TcpStream::connect(address).await?, Slave(1))))
    }

    fn put_on_bus(&mut self, frames: &[&str]) -> Outcome {
        Ok(writeln!(self.child.stdin.as_ref().unwrap(), "{}", frames.join("\n"))?)
    }
}

impl Drop for Emulator {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

async fn read(modbus: &mut Context, block: Block) -> Outcome<Vec<u16>> {
    Ok(modbus.read_input_registers(block.address(), block.quantity()).await??)
}

async fn read_frames(modbus: &mut Context, block: Block) -> Outcome<Vec<String>> {
    let registers = read(modbus, block).await?;
    let records = Record::each_from_registers(&registers).collect::<Result<Vec<_>, _>>()?;
    Ok(records.iter().flatten().map(|record| record.frame().to_string()).collect())
}

async fn receive() -> Outcome {
    let (mut emulator, mut modbus) = Emulator::start().await?;
    emulator.put_on_bus(&["181#01", "181#02", "18FEF100#03"])?;
    emulator.put_on_bus(&FRAMES)?;
    while read(&mut modbus, Block::UNREAD).await? != [4] {}

    let status = StatusBlock::from_registers(&read(&mut modbus, Block::STATUS).await?)?;
    assert_eq!(status.status().bitrate(), Bitrate::K125.into());
    assert_eq!(read_frames(&mut modbus, MAP.slots(0, 2)?).await?, ["181#02", "18FEF100#03"]);
    let fifo = MAP.fifo(RegisterMap::MAX_RECORDS_PER_READ)?;
    assert_eq!(read_frames(&mut modbus, fifo).await?, FRAMES);
    let empty = modbus.read_input_registers(fifo.address(), fifo.quantity()).await?;
    assert_eq!(empty, Err(ExceptionCode::IllegalDataValue));
    Ok(())
}

async fn send() -> Outcome {
    let (emulator, mut modbus) = Emulator::start().await?;
    let mut trigger = Trigger::new();
    for text in FRAMES {
        let frame: Frame = text.parse()?;
        let registers = TransmitRecord::new(frame).to_registers();
        modbus.write_multiple_registers(Block::TRANSMIT.address(), &registers).await??;
        assert_eq!(emulator.bus.recv_timeout(TIMEOUT)?, text);

        for (address, value) in MAP.single_writes(&frame, &mut trigger)? {
            modbus.write_single_register(address, value).await??;
        }
        assert_eq!(emulator.bus.recv_timeout(TIMEOUT)?, text);
    }
    Ok(())
}

#[tokio::test]
async fn the_fifo_the_slots_and_the_status_are_read() -> Outcome {
    tokio::time::timeout(TIMEOUT, receive()).await?
}

#[tokio::test]
async fn frames_are_sent_with_functions_16_and_06() -> Outcome {
    tokio::time::timeout(TIMEOUT, send()).await?
}
