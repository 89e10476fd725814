//! A workbook's XML as a flat run of tags and text.

use std::borrow::Cow;

use anyhow::Result;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion, escape};

pub enum Node<'a> {
    Start(Tag<'a>),
    /// With its local name. An empty element has one too.
    End(&'a str),
    Text(&'a str),
}

pub struct Tag<'a>(BytesStart<'a>);

/// Hands over each node and where it starts, until `each` answers false.
pub fn walk(xml: &str, mut each: impl FnMut(Node, usize) -> Result<bool>) -> Result<()> {
    let mut reader = Reader::from_str(xml);
    reader.config_mut().expand_empty_elements = true;
    loop {
        let offset = reader.buffer_position() as usize;
        let goes_on = match reader.read_event()? {
            Event::Start(tag) => each(Node::Start(Tag(tag)), offset)?,
            Event::End(tag) => each(Node::End(tag.local_name().into_inner()), offset)?,
            Event::Text(text) => each(Node::Text(&text), offset)?,
            Event::CData(text) => each(Node::Text(&text), offset)?,
            Event::GeneralRef(name) => {
                each(Node::Text(&escape::unescape(&format!("&{};", &*name))?), offset)?
            }
            event => event != Event::Eof,
        };
        if !goes_on {
            return Ok(());
        }
    }
}

/// Hands over each tag with this local name.
pub fn tags(xml: &str, name: &str, mut each: impl FnMut(&Tag)) -> Result<()> {
    walk(xml, |node, _| {
        if let Node::Start(tag) = node
            && tag.name() == name
        {
            each(&tag);
        }
        Ok(true)
    })
}

impl Tag<'_> {
    pub fn name(&self) -> &str {
        self.0.local_name().into_inner()
    }

    /// An attribute, by its whole name or its local one.
    pub fn get(&self, name: &str) -> Option<Cow<'_, str>> {
        let mut attributes = self.0.attributes();
        let found = attributes.with_checks(false).map_while(Result::ok).find(|attribute| {
            attribute.key.into_inner() == name || attribute.key.local_name().into_inner() == name
        });
        found?.normalized_value(XmlVersion::Implicit1_0).ok()
    }

    pub fn is(&self, name: &str, values: &[&str]) -> bool {
        self.get(name).is_some_and(|value| values.contains(&&*value))
    }
}
