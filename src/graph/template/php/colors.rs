//! The colours that PNP's helpers compute, and its standard schemes.

use crate::graph::rgb::Rgb;
use crate::php::Array;

/// The levels of the palette's channels, in the order in which it has them.
const LEVELS: [u8; 4] = [0xcc, 0xff, 0x99, 0x66];

/// The schemes of ColorBrewer, by Cynthia Brewer, that PNP's stock config.php names.
const SCHEMES: [(&str, &str); 17] = [
    (
        "Reds",
        "FEE0D2 FCBBA1 FC9272 FB6A4A EF3B2C CB181D A50F15 67000D",
    ),
    (
        "Greens",
        "E5F5E0 C7E9C0 A1D99B 74C476 41AB5D 238B45 006D2C 00441B",
    ),
    (
        "Blues",
        "DEEBF7 C6DBEF 9ECAE1 6BAED6 4292C6 2171B5 08519C 08306B",
    ),
    (
        "Oranges",
        "FEE6CE FDD0A2 FDAE6B FD8D3C F16913 D94801 A63603 7F2704",
    ),
    (
        "Purples",
        "EFEDF5 DADAEB BCBDDC 9E9AC8 807DBA 6A51A3 54278F 3F007D",
    ),
    (
        "RdPu",
        "FDE0DD FCC5C0 FA9FB5 F768A1 DD3497 AE017E 7A0177 49006A",
    ),
    (
        "Dark2",
        "1B9E77 D95F02 7570B3 E7298A 66A61E E6AB02 A6761D 666666",
    ),
    (
        "BrBG",
        "543005 8C510A BF812D DFC27D F6E8C3 C7EAE5 80CDC1 35978F 01665E 003C30",
    ),
    (
        "PiYG",
        "8E0152 C51B7D DE77AE F1B6DA FDE0EF E6F5D0 B8E186 7FBC41 4D9221 276419",
    ),
    (
        "PRGn",
        "40004B 762A83 9970AB C2A5CF E7D4E8 D9F0D3 A6DBA0 5AAE61 1B7837 00441B",
    ),
    (
        "PuOr",
        "7F3B08 B35806 E08214 FDB863 FEE0B6 D8DAEB B2ABD2 8073AC 542788 2D004B",
    ),
    (
        "RdBu",
        "67001F B2182B D6604D F4A582 FDDBC7 D1E5F0 92C5DE 4393C3 2166AC 053061",
    ),
    (
        "RdGy",
        "67001F B2182B D6604D F4A582 FDDBC7 E0E0E0 BABABA 878787 4D4D4D 1A1A1A",
    ),
    (
        "RdYlBu",
        "A50026 D73027 F46D43 FDAE61 FEE090 E0F3F8 ABD9E9 74ADD1 4575B4 313695",
    ),
    (
        "RdYlGn",
        "A50026 D73027 F46D43 FDAE61 FEE08B D9EF8B A6D96A 66BD63 1A9850 006837",
    ),
    (
        "Spectral",
        "9E0142 D53E4F F46D43 FDAE61 FEE08B E6F598 ABDDA4 66C2A5 3288BD 5E4FA2",
    ),
    (
        "Paired",
        "A6CEE3 1F78B4 B2DF8A 33A02C FB9A99 E31A1C FDBF6F FF7F00 CAB2D6 6A3D9A",
    ),
];

/// For each level and each set of channels, that colour and then its inverse.
pub fn palette(has_repeats: bool) -> Vec<Rgb> {
    let mut palette: Vec<Rgb> = Vec::new();

    for level in LEVELS {
        for channels in 1..=7 {
            let color = Rgb([4, 2, 1].map(|bit| if channels & bit == 0 { 0 } else { level }));
            for color in [color, color.inverse()] {
                if has_repeats || !palette.contains(&color) {
                    palette.push(color);
                }
            }
        }
    }
    palette
}

pub fn standard_schemes() -> Array {
    let mut schemes = Array::default();
    for (name, colors) in SCHEMES {
        schemes.set(
            name,
            Array::list(colors.split(' ').map(|hex| format!("#{hex}"))),
        );
    }
    schemes
}
