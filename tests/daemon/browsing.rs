//! The board as a client without a browser uses it.

use std::io::{Read, Write};

use crate::support::*;

const FORM: &str = "Content-Type: application/x-www-form-urlencoded";
pub const MULTIPART: &str = "Content-Type: multipart/form-data; boundary=cut";

impl Daemon {
    pub fn get(&self, path: &str) -> (u16, String) {
        self.get_with(path, &self.host())
    }

    pub fn get_with(&self, path: &str, headers: &str) -> (u16, String) {
        self.request("GET", path, headers, b"")
    }

    pub fn host(&self) -> String {
        format!("Host: {}", self.board)
    }

    pub fn request(&self, method: &str, path: &str, headers: &str, body: &[u8]) -> (u16, String) {
        let mut stream = std::net::TcpStream::connect(&self.board).unwrap();
        let kind =
            if headers.contains("Content-Type") { String::new() } else { format!("{FORM}\r\n") };
        let head = format!(
            "{method} {path} HTTP/1.1\r\n{headers}\r\n{kind}Content-Length: {}\r\nConnection: close\r\n\r\n",
            body.len()
        );
        // A refusal may come, and the connection close, before the body is all sent.
        stream.write_all(&[head.as_bytes(), body].concat()).ok();
        let mut response = Vec::new();
        stream.read_to_end(&mut response).ok();
        let response = String::from_utf8(response).unwrap();
        (response[9..12].parse().unwrap(), response)
    }

    /// Gives the page that the form leads to.
    pub fn post(&self, path: &str, fields: &str) -> (u16, String) {
        self.follow(self.request("POST", path, &self.host(), fields.as_bytes()))
    }

    pub fn upload(&self, cell: &str, mode: &str, file: &[u8]) -> (u16, String) {
        let headers = format!("{}\r\n{MULTIPART}", self.host());
        self.follow(self.request(
            "POST",
            &format!("/cells/{cell}/orders"),
            &headers,
            &multipart(mode, file),
        ))
    }

    fn follow(&self, (status, response): (u16, String)) -> (u16, String) {
        if status == 303 {
            self.get(between(&response, "location: ", "\r"))
        } else {
            (status, response)
        }
    }

    /// Sends the page's form that has this button.
    pub fn press(&self, page: &str, button: &str) -> (u16, String) {
        let (action, fields) = form(page, button);
        self.post(&action, &fields)
    }
}

pub fn multipart(mode: &str, file: &[u8]) -> Vec<u8> {
    let part = "--cut\r\nContent-Disposition: form-data; name=";
    let head =
        format!("{part}\"mode\"\r\n\r\n{mode}\r\n{part}\"file\"; filename=\"list.csv\"\r\n\r\n");
    [head.as_bytes(), file, b"\r\n--cut--\r\n"].concat()
}

/// The address and the hidden fields of the form that has this button.
#[track_caller]
pub fn form(page: &str, button: &str) -> (String, String) {
    let end = page
        .find(&format!(">{button}</button>"))
        .unwrap_or_else(|| panic!("no {button} in {page}"));
    let form = &page[page[..end].rfind("<form").unwrap()..end];
    let text = |html: &str| {
        html.replace("&quot;", "\"").replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")
    };
    let hidden = form.split("<input type=\"hidden\"").skip(1);
    let fields: Vec<_> = hidden
        .map(|it| (between(it, "name=\"", "\""), text(between(it, "value=\"", "\""))))
        .collect();
    (text(between(form, "action=\"", "\"")), serde_urlencoded::to_string(fields).unwrap())
}

#[track_caller]
pub fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    text.split_once(start)
        .unwrap_or_else(|| panic!("no {start} in {text}"))
        .1
        .split_once(end)
        .unwrap()
        .0
}

#[track_caller]
pub fn shows((status, page): (u16, String), expected_status: u16, texts: &[&str]) -> String {
    assert_eq!(status, expected_status, "{page}");
    for text in texts {
        assert!(page.contains(text), "{text} is not in {page}");
    }
    page
}
