//! PDUs as lists of encoded IEs, built without the codec so that they can break its rules.

pub const REJECT: u8 = 0x00;
pub const IGNORE: u8 = 0x40;

#[derive(Clone, Debug)]
pub struct Ie {
    pub id: u16,
    pub criticality: u8,
    pub value: Vec<u8>,
}

#[derive(Clone, Debug)]
pub struct Pdu {
    /// The type of message, the procedure code and its criticality.
    pub header: [u8; 3],
    pub ies: Vec<Ie>,
    pub extensions: Vec<Ie>,
}

pub fn ie(id: u16, criticality: u8, hex: &str) -> Ie {
    Ie { id, criticality, value: hex::decode(hex.replace(' ', "")).unwrap() }
}

impl Pdu {
    /// Takes apart a valid PDU that has no fragments.
    pub fn parse(octets: &[u8]) -> Self {
        let input = &mut &octets[..];
        let header = take(input);
        let body = &mut open_type(input);
        let [preamble] = take(body);
        let ies = fields(body, 0);
        let extensions = if preamble == 0 { Vec::new() } else { fields(body, 1) };
        Self { header, ies, extensions }
    }

    pub fn body(&self) -> Vec<u8> {
        let mut body = vec![if self.extensions.is_empty() { 0 } else { 0x40 }];
        body.extend(container(&self.ies, 0));
        if !self.extensions.is_empty() {
            body.extend(container(&self.extensions, 1));
        }
        body
    }

    pub fn octets(&self) -> Vec<u8> {
        [&self.header[..], &with_length(&self.body())].concat()
    }
}

fn container(ies: &[Ie], least: usize) -> Vec<u8> {
    let mut octets = u16::try_from(ies.len() - least).unwrap().to_be_bytes().to_vec();
    for ie in ies {
        octets.extend(ie.id.to_be_bytes());
        octets.push(ie.criticality);
        octets.extend(with_length(&ie.value));
    }
    octets
}

fn with_length(value: &[u8]) -> Vec<u8> {
    match value.len() {
        short @ 0..128 => [&[short as u8], value].concat(),
        long @ 128..16_384 => [&(0x8000 | long as u16).to_be_bytes(), value].concat(),
        length => {
            let blocks = (length / 16_384).min(4);
            let (fragment, rest) = value.split_at(blocks * 16_384);
            [&[0xc0 | blocks as u8], fragment, &with_length(rest)].concat()
        }
    }
}

fn take<const N: usize>(input: &mut &[u8]) -> [u8; N] {
    input.split_off(..N).unwrap().try_into().unwrap()
}

fn open_type<'a>(input: &mut &'a [u8]) -> &'a [u8] {
    let length = match take(input) {
        [short @ 0..128] => short.into(),
        [high] => u16::from_be_bytes([high & 0x3f, take::<1>(input)[0]]),
    };
    input.split_off(..usize::from(length)).unwrap()
}

fn fields(input: &mut &[u8], least: u16) -> Vec<Ie> {
    let count = u16::from_be_bytes(take(input)) + least;
    let field = |_| {
        let (id, [criticality]) = (u16::from_be_bytes(take(input)), take(input));
        Ie { id, criticality, value: open_type(input).to_vec() }
    };
    (0..count).map(field).collect()
}
