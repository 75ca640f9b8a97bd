//! The terminal, for as long as `watch` fills it.

use std::io::{self, BufWriter, IsTerminal, Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;

use crossterm::cursor::{Hide, MoveTo, Show};
use crossterm::style::{Print, Stylize};
use crossterm::terminal::{self, Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{execute, queue};
use log::Level;

use crate::process::{self, interrupt::Interrupt};

/// The room for text. Neither number is zero.
#[derive(Clone, Copy)]
pub struct Size {
    pub columns: usize,
    pub rows: usize,
}

#[derive(Default)]
struct Keys {
    has_quit: AtomicBool,
    page: AtomicUsize,
}

/// Dropping it puts the terminal back as it was.
pub struct Screen {
    keys: Arc<Keys>,
}

impl Screen {
    /// Gives `None` if stdout is no terminal that can be drawn on, or a trace is written to it.
    pub fn open(interrupt: Interrupt) -> io::Result<Option<Self>> {
        let is_dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
        let shows_notes = io::stderr().is_terminal();
        if !io::stdout().is_terminal() || is_dumb || shows_notes && log::max_level() >= Level::Trace
        {
            return Ok(None);
        }
        let screen = Self { keys: Arc::default() };
        *process::diverted() = shows_notes.then(String::new);
        // In raw mode no key is echoed, and Ctrl-Z cannot leave the shell on this screen.
        if io::stdin().is_terminal() && terminal::enable_raw_mode().is_ok() {
            let keys = Arc::clone(&screen.keys);
            thread::spawn(move || keys.read(interrupt));
        }
        execute!(io::stdout(), EnterAlternateScreen, Hide)?;
        Ok(Some(screen))
    }

    /// Whether the user has asked to leave.
    pub fn is_closed(&self) -> bool {
        self.keys.has_quit.load(Relaxed)
    }

    /// Shows the lines that `page` gives for the present size and the number of the page.
    pub fn draw(&self, page: impl FnOnce(Size, &mut usize) -> Vec<String>) -> io::Result<()> {
        // A serial console tells no size.
        let size = terminal::size().ok().filter(|&(columns, rows)| columns > 0 && rows > 0);
        let (columns, rows) = size.unwrap_or((80, 24));
        // Terminals differ in what they do after a character in the last column.
        let size = Size { columns: usize::from(columns - 1).max(1), rows: rows.into() };
        let mut number = self.keys.page.swap(0, Relaxed);
        let mut lines = page(size, &mut number).into_iter();
        self.keys.page.fetch_add(number, Relaxed);
        // One write for the whole screen, so that it does not flicker.
        let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        for row in 0..rows {
            queue!(out, MoveTo(0, row))?;
            print_marked(&mut out, &fit(&lines.next().unwrap_or_default(), size.columns))?;
            queue!(out, Clear(ClearType::UntilNewLine))?;
        }
        out.flush()
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        // A terminal that has gone cannot be put back.
        let _ = terminal::disable_raw_mode();
        let _ = execute!(io::stdout(), Show, LeaveAlternateScreen);
        *process::diverted() = None;
    }
}

impl Keys {
    fn read(&self, interrupt: Interrupt) {
        const CTRL_C: u8 = 3;
        for key in io::stdin().lock().bytes().map_while(Result::ok) {
            match key {
                b' ' => drop(self.page.fetch_add(1, Relaxed)),
                b'q' | b'Q' => return self.has_quit.store(true, Relaxed),
                CTRL_C => return interrupt.press_ctrl_c(),
                _ => {}
            }
        }
    }
}

/// The line in characters that take one column each, cut with a `>` if it is too long.
fn fit(line: &str, columns: usize) -> String {
    let mut line = line.replace(|c: char| !c.is_ascii_graphic() && c != ' ', "?");
    if line.len() > columns {
        line.truncate(columns - 1);
        line.push('>');
    }
    line
}

/// Prints a line, with each word that ends in `*` in reverse video.
fn print_marked(out: &mut impl Write, line: &str) -> io::Result<()> {
    for word in line.split_inclusive(' ') {
        let marked = word.trim_end().strip_suffix('*').unwrap_or_default();
        if !marked.is_empty() {
            queue!(out, Print(marked.reverse()))?;
        }
        queue!(out, Print(&word[marked.len()..]))?;
    }
    Ok(())
}
