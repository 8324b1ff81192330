//! Finds a compressed stream that is stored as if it were samples, as on a DTS disc. As sound it would be loud noise.

/// What the samples really are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bitstream {
    pub name: &'static str,
    /// ffmpeg's name for it, as 16-bit words. None if it is wider.
    pub format: Option<&'static str>,
}

const DTS: Bitstream = Bitstream { name: "DTS", format: Some("dts") };
const FOR_A_RECEIVER: Bitstream =
    Bitstream { name: "Dolby or DTS for a receiver (IEC 61937)", format: Some("spdif") };
const FOR_BROADCAST: Bitstream = Bitstream { name: "Dolby E or other data (SMPTE 337)", format: None };

/// Looks through one packet after another.
#[derive(Default)]
pub struct BitstreamFinder {
    /// The last three samples as 24-bit words, the oldest first.
    last: [u32; 3],
}

impl BitstreamFinder {
    /// Each kind's mark has about 40 bits or more, so that no music holds one by chance.
    pub fn find(&mut self, samples: &[f32]) -> Option<Bitstream> {
        samples.iter().find_map(|sample| {
            let [first, second, third] = self.last;
            let word = ((sample * 8_388_608.0) as i32).cast_unsigned() & 0xff_ffff;
            self.last = [second, third, word];
            match [first, second, third, word] {
                [_, 0x1f_ff00, 0xe8_0000, 0x07_f000..=0x07_ff00]
                | [_, 0x7f_fe00, 0x80_0100, 0xfc_0000..=0xff_ffff] => Some(DTS),
                [0, 0, 0xf8_7200, 0x4e_1f00] => Some(FOR_A_RECEIVER),
                [_, _, 0x6f_8720, 0x54_e1f0] | [_, _, 0x96_f872, 0xa5_4e1f] => Some(FOR_BROADCAST),
                _ => None,
            }
        })
    }
}

/// The words that the samples were.
pub fn bytes_of(samples: &[f32]) -> Vec<u8> {
    samples.iter().flat_map(|sample| ((sample * 32_768.0) as i16).to_le_bytes()).collect()
}
