//! A session, a virtual clock, and a module that is played from text.

use std::time::Duration;

use icpdas_can::Instant;
use icpdas_can::ascii::config::Codec;
use icpdas_can::host::{ConfigError, ConfigEvent, ConfigRequestError, ConfigSession};

pub struct Script {
    pub session: ConfigSession,
    pub now: Instant,
}

impl Script {
    pub fn new() -> Self {
        Self::with(|session| session)
    }

    pub fn with(set_up: impl FnOnce(ConfigSession) -> ConfigSession) -> Self {
        let now = Instant::ZERO;
        Self { session: set_up(ConfigSession::new(Codec::default(), now)), now }
    }

    pub fn request(&mut self, text: &str) -> Result<(), ConfigRequestError> {
        self.session.request(self.now, &Codec::default().parse_request(text.as_bytes()).unwrap())
    }

    /// Starts a request, and sees it go out.
    pub fn send(&mut self, text: &str) {
        self.request(text).unwrap();
        assert_eq!(self.written(), text);
    }

    pub fn written(&mut self) -> String {
        let mut out = [0; 64];
        let len = self.session.poll_bytes(&mut out);
        String::from_utf8(out[..len].to_vec()).unwrap()
    }

    pub fn answer(&mut self, text: &str) {
        let mut input = text.as_bytes();
        self.session.handle_bytes(self.now, &mut input);
        assert!(input.is_empty());
    }

    /// Expects each request, and answers it.
    pub fn play(&mut self, dialogue: &[(&str, &str)]) {
        for (request, reply) in dialogue {
            assert_eq!(self.written(), *request);
            self.answer(reply);
        }
        assert_eq!(self.written(), "");
    }

    pub fn wait_ms(&mut self, millis: u64) {
        self.now += Duration::from_millis(millis);
        self.session.handle_timeout(self.now);
    }

    pub fn reply(&mut self) -> String {
        match self.session.poll_event() {
            Some(ConfigEvent::Reply(reply)) => reply.to_string(),
            other => panic!("{other:?}"),
        }
    }

    pub fn failure(&mut self) -> ConfigError {
        match self.session.poll_event() {
            Some(ConfigEvent::Failed(error)) => {
                assert_eq!(error.needs_reset(), self.session.needs_reset());
                error
            }
            other => panic!("{other:?}"),
        }
    }
}
