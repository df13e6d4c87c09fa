//! The presentation that phones write: slides with a picture above a text.

use crate::Part;

const HEAD: &str = concat!(
    r#"<head><layout><root-layout width="320" height="480"/>"#,
    r#"<region id="Image" left="0" top="0" width="320" height="320" fit="meet"/>"#,
    r#"<region id="Text" left="0" top="320" width="320" height="160" fit="meet"/>"#,
    "</layout></head>",
);

/// What a slide has room for, once each.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Slot {
    Picture,
    Sound,
    Text,
}

/// A SMIL document that shows `parts` in order. It refers to each by its Content-Location.
pub fn slide_show(parts: &[Part]) -> String {
    format!("<smil>{HEAD}<body>{}</body></smil>", slides(parts, Some("Image"), Some("Text")))
}

/// The `par` elements that show `parts` in order, for a document with the given regions.
pub fn slides(parts: &[Part], picture_region: Option<&str>, text_region: Option<&str>) -> String {
    use Slot::*;
    let mut slides: Vec<(Vec<Slot>, String)> = Vec::new();
    for part in parts {
        let kind = &part.content_type;
        let (element, region, slots): (_, _, &[Slot]) = match () {
            () if kind.starts_with("image/") => ("img", picture_region, &[Picture]),
            () if kind.starts_with("video/") => ("video", picture_region, &[Picture, Sound]),
            () if kind.starts_with("audio/") => ("audio", None, &[Sound]),
            () if kind.is("text/plain") => ("text", text_region, &[Text]),
            // Android takes any other file for an empty text, which would replace a caption.
            () => ("ref", None, &[Picture, Sound, Text]),
        };
        let source = escape(part.content_location().unwrap_or_default());
        let region = region.map(|id| format!(r#" region="{}""#, escape(id))).unwrap_or_default();
        let element = format!(r#"<{element} src="{source}"{region}/>"#);
        match slides.last_mut() {
            Some((used, slide)) if !slots.iter().any(|slot| used.contains(slot)) => {
                used.extend(slots);
                slide.push_str(&element);
            }
            _ => slides.push((slots.into(), element)),
        }
    }
    slides.iter().map(|(_, slide)| format!(r#"<par dur="5000ms">{slide}</par>"#)).collect()
}

fn escape(value: &str) -> String {
    value.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;")
}
