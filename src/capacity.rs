//! What a link and a bus can carry.
