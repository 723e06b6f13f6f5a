//! The words with which flags name the values of other layers' enums.

use clap::ValueEnum;
use clap::builder::PossibleValue;

use crate::forward::Protocol;
use crate::graph::{ImageFormat, Theme};
use crate::query::ranking::Measure;
use crate::rrd::Function;

impl ValueEnum for Function {
    fn value_variants<'a>() -> &'a [Self] {
        &Self::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let word = match self {
            Self::Average => "average",
            Self::Min => "min",
            Self::Max => "max",
            Self::Last => "last",
        };
        Some(PossibleValue::new(word))
    }
}

impl ValueEnum for Measure {
    fn value_variants<'a>() -> &'a [Self] {
        &Self::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name()).help(self.meaning()))
    }
}

impl ValueEnum for Protocol {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::RemoteWrite, Self::Influx]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let word = match self {
            Self::RemoteWrite => "remote-write",
            Self::Influx => "influx",
        };
        Some(PossibleValue::new(word))
    }
}

impl ValueEnum for ImageFormat {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Png, Self::Svg]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let word = match self {
            Self::Png => "png",
            Self::Svg => "svg",
        };
        Some(PossibleValue::new(word))
    }
}

impl ValueEnum for Theme {
    fn value_variants<'a>() -> &'a [Self] {
        &Self::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name()))
    }
}
