//! Respells a script's regular expression for the crate that runs it.

/// The syntax of a pattern, and the flags that bear on its spelling.
#[derive(Clone, Copy, Default)]
pub struct RegexSyntax {
    /// There a backslash is a plain character within brackets, and `\d` is just `d`.
    pub is_posix: bool,
    /// Whether pattern and subject are UTF-8 rather than bytes.
    pub is_unicode: bool,
    /// Whether `$` also matches before a last line feed.
    pub ends_before_line_feed: bool,
}

/// The letters that mean the same after a backslash to PCRE and to the crate.
const KNOWN_ESCAPES: &[u8] = b"AbBdDefGkKnpPrRsStvwWxzZ123456789";

pub fn translate(pattern: &[u8], syntax: RegexSyntax) -> String {
    let mut translator = Translator {
        rest: pattern,
        syntax,
        spelling: Vec::new(),
    };

    while let Some(byte) = translator.next() {
        match byte {
            b'\\' => translator.escape(false),
            b'[' => translator.bracket(),
            b'{' if !translator.is_at_count() => translator.literal(byte),
            b'$' if syntax.ends_before_line_feed => translator.spelling.extend(br"(?=\n?\z)"),
            _ if !byte.is_ascii() => translator.literal(byte),
            _ => translator.spelling.push(byte),
        }
    }
    String::from_utf8_lossy(&translator.spelling).into_owned()
}

struct Translator<'p> {
    rest: &'p [u8],
    syntax: RegexSyntax,
    spelling: Vec<u8>,
}

impl Translator<'_> {
    fn next(&mut self) -> Option<u8> {
        self.rest.split_off_first().copied()
    }

    /// Writes a byte so that it stands for itself.
    fn literal(&mut self, byte: u8) {
        if byte.is_ascii_alphanumeric() || (self.syntax.is_unicode && !byte.is_ascii()) {
            self.spelling.push(byte);
        } else {
            self.spelling.extend(format!("\\x{byte:02X}").as_bytes());
        }
    }

    /// Copies all up to and with `end`.
    fn copy_through(&mut self, end: u8) {
        while let Some(byte) = self.next() {
            self.spelling.push(byte);
            if byte == end {
                return;
            }
        }
    }

    /// Whether the `{` just read starts `{2}`, `{2,}` or `{2,5}`.
    fn is_at_count(&self) -> bool {
        let mut after = self
            .rest
            .iter()
            .skip_while(|c| c.is_ascii_digit() || **c == b',');
        self.rest.first().is_some_and(u8::is_ascii_digit) && after.next() == Some(&b'}')
    }

    /// What follows a backslash.
    fn escape(&mut self, is_in_bracket: bool) {
        let Some(byte) = self.next() else {
            return self.spelling.push(b'\\');
        };

        match byte {
            _ if self.syntax.is_posix => self.literal(byte),
            b'Q' => self.quoted(),
            b'E' => {}
            b'h' if is_in_bracket => self.spelling.extend(br"\x20\t"),
            b'h' => self.spelling.extend(br"[\x20\t]"),
            b'0' => self.octal(),
            _ if KNOWN_ESCAPES.contains(&byte) => {
                self.spelling.extend([b'\\', byte]);
                if b"pPx".contains(&byte) && self.rest.starts_with(b"{") {
                    self.copy_through(b'}');
                }
            }
            _ => self.literal(byte),
        }
    }

    fn quoted(&mut self) {
        while !self.rest.starts_with(br"\E")
            && let Some(byte) = self.next()
        {
            self.literal(byte);
        }
    }

    fn octal(&mut self) {
        let mut code = 0;
        for _ in 0..2 {
            if let [digit @ b'0'..=b'7', rest @ ..] = self.rest {
                code = code * 8 + (digit - b'0');
                self.rest = rest;
            }
        }
        self.literal(code);
    }

    /// What follows a `[`. To the crate, `[`, `&&` and `--` in there would be operators.
    fn bracket(&mut self) {
        self.spelling.push(b'[');
        if self.rest.starts_with(b"^") {
            self.copy_through(b'^');
        }

        let start = self.spelling.len();
        let mut can_start_range = false;
        let mut is_in_range = false;
        while let Some(byte) = self.next() {
            let is_class = self.is_class(byte, self.rest);
            let is_dash = byte == b'-' && can_start_range && self.is_at_range_end();

            match byte {
                b']' if self.spelling.len() > start => return self.spelling.push(byte),
                b'[' if is_class => {
                    self.spelling.push(byte);
                    self.copy_through(b']');
                }
                b'\\' if !self.syntax.is_posix => self.escape(true),
                b'-' if is_dash => self.spelling.push(byte),
                _ => self.literal(byte),
            }

            can_start_range = !is_class && !is_dash && !is_in_range;
            is_in_range = is_dash;
        }
    }

    /// Whether a byte and those after it are something like `\d` or `[:alpha:]`.
    fn is_class(&self, byte: u8, after: &[u8]) -> bool {
        match (byte, after) {
            (b'[', [b':', ..]) => true,
            (b'\\', [letter, ..]) => !self.syntax.is_posix && b"dDhsSwWpP".contains(letter),
            _ => false,
        }
    }

    fn is_at_range_end(&self) -> bool {
        match self.rest {
            [] | [b']', ..] => false,
            [byte, after @ ..] => !self.is_class(*byte, after),
        }
    }
}
