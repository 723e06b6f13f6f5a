//! The best that several tracks know of each moment: the finest, as far as it reaches, then the
//! next.

use super::Timeline;
use super::track::{Piece, Stretch, Track};
use crate::base::epoch::Epoch;
use crate::rrd::Function;

/// A track, and the time for which it is the best.
struct Layer<'t> {
    track: &'t Track,
    stretch: Stretch,
}

/// One value for each moment of a timeline.
pub struct Profile<'t> {
    /// The newest first.
    layers: Vec<Layer<'t>>,
    /// What follows the newest layer.
    open_step: Vec<Piece>,
}

impl<'t> Profile<'t> {
    /// For making rows of a function that are `width` seconds long. `first` comes before the
    /// timeline's own tracks, and has all the time that is wanted after its start.
    pub fn new(
        timeline: &'t Timeline,
        first: Option<&'t Track>,
        function: Function,
        width: i64,
    ) -> Self {
        // Rows of another function are better than none.
        let mut tracks: Vec<&Track> = timeline.tracks.iter().collect();
        tracks.sort_by_key(|track| {
            let is_stand_in = !track.serves(function);
            let is_poor_stand_in = is_stand_in && track.function != Function::Average;
            (is_stand_in, is_poor_stand_in, track.rank_for(function))
        });

        let mut open_step = Vec::new();
        if first.is_none() {
            let unknown_seconds = timeline.reading.unknown_seconds as i64;
            let rate = timeline.open_step_rate();
            open_step.extend(Piece::split_open(
                timeline.open_step(),
                unknown_seconds,
                rate,
            ));
        }

        Self {
            layers: stack(first.into_iter().chain(tracks), width),
            open_step,
        }
    }

    /// Its values within a stretch, in time order. It has none before its oldest row.
    pub fn pieces(&self, limits: Stretch) -> impl Iterator<Item = Piece> {
        let layers = self.layers.iter().rev();
        let of_rows =
            layers.flat_map(move |layer| layer.track.pieces(layer.stretch.within(limits)));
        let of_open_step = self.open_step.iter();

        of_rows.chain(of_open_step.filter_map(move |piece| piece.cut_to(limits)))
    }
}

/// Gives each of the tracks, of which the best comes first, the time before those so far.
fn stack<'t>(tracks: impl Iterator<Item = &'t Track>, width: i64) -> Vec<Layer<'t>> {
    let mut layers: Vec<Layer<'t>> = Vec::new();

    for track in tracks {
        let mut stretch = track.reach();
        if let Some(finer) = layers.last_mut() {
            let border = border(finer.stretch, track, width);
            if track.start() >= border {
                continue;
            }
            finer.stretch.start = border;
            stretch.end = border;
        }
        layers.push(Layer { track, stretch });
    }
    layers
}

/// Where a layer hands over to the `coarse` track.
fn border(fine: Stretch, coarse: &Track, width: i64) -> Epoch {
    if coarse.width() > width {
        return fine.start;
    }

    // A part of a coarse row has no value of its own, so a wide row is made from whole ones.
    fine.start.round_up(coarse.width()).min(fine.end)
}
