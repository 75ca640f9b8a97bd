//! Files that are no text lines of ours, and the commands that convert them.

/// `BusMaster` has the columns time, direction, channel, ID, type, length and data.
const BUSMASTER_TO_CANDUMP: &str = r##"awk '$4~/^0x/{i="0000000" substr($4,3);d="";for(n=7;n<=NF;n++)d=d $n;print $1,"can" ($3-1),substr(i,length(i)-($5~/x/?7:2)) "#" ($5~/r/?"R" $6:d)}' IN.log > OUT.log"##;

/// How a compressed file starts, the program that unpacks it, and its suffix.
const COMPRESSED: [(&[u8], &str, &str); 4] = [
    (b"\x1F\x8B\x08", "gzip", "gz"),
    (b"\xFD7zXZ", "xz", "xz"),
    (b"\x28\xB5\x2F\xFD", "zstd", "zst"),
    (b"BZh91AY&SY", "bzip2", "bz2"),
];

/// If `first_line` starts a file of another format, names that and says how to convert it.
pub fn advice(first_line: &[u8]) -> Option<String> {
    if let Some((_, tool, suffix)) = COMPRESSED.iter().find(|row| first_line.starts_with(row.0)) {
        return Some(format!(
            "the input is compressed with {tool}. Unpack it with: {tool} -dc IN.{suffix} > OUT.log"
        ));
    }
    let text = String::from_utf8_lossy(first_line).to_lowercase();
    let starts = |start| text.starts_with(start);
    let (format, suffix) = if starts("***busmaster") {
        return Some(format!(
            "the input is a BusMaster log. If it is in hex, convert it with: {BUSMASTER_TO_CANDUMP}"
        ));
    } else if first_line.starts_with(b"LOGG\x90") {
        ("a Vector BLF log", "blf")
    } else if starts("date ") && text.contains(':') || starts("base hex") || starts("base dec") {
        ("a Vector ASC log", "asc")
    } else if starts(";$fileversion") || starts(";####") {
        ("a PEAK TRC log", "trc")
    } else if is_csv(&text) {
        ("CSV, whose columns have to be those that python-can writes", "csv")
    } else {
        return None;
    };
    Some(format!(
        "the input is {format}. Install python-can, and convert it with: \
         python -m can.logconvert IN.{suffix} OUT.log"
    ))
}

/// Whether a line in lower case is the header of a table of frames, or a row that starts with a time.
fn is_csv(text: &str) -> bool {
    let has_columns = |separator| text.matches(separator).count() >= 3;
    let is_header = text.contains("time") && text.contains("id") && !text.starts_with('#');
    let is_row = text.starts_with(|c: char| c.is_ascii_digit()) && !text.contains(['#', '[']);
    (has_columns(',') || has_columns(';')) && (is_header || is_row)
        || has_columns('\t') && is_header
}
