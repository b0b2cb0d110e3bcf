//! A few of many values, to simulate or to show.

/// About how many network sizes `landmarks` picks. A list no longer than this is kept whole.
const LANDMARKS: usize = 12;

/// At most `most` of the items, evenly spaced, with both ends.
pub fn thinned<T: Copy>(items: &[T], most: usize) -> Vec<T> {
    if items.len() <= most {
        return items.to_vec();
    }
    (0..most).map(|i| items[(i * (items.len() - 1) + (most - 1) / 2) / (most - 1).max(1)]).collect()
}

/// About a dozen of the rising `ks`, at round numbers that spread over a linear and a logarithmic
/// axis alike.
pub fn landmarks(ks: &[u32]) -> Vec<u32> {
    if ks.len() <= LANDMARKS {
        return ks.to_vec();
    }
    let first = ks[0];
    let last = ks[ks.len() - 1];
    // The sizes are up to eight multiples of a round `step`, and below it up to seven of 1, 2, 5, 10
    // and so on.
    let round = (0..8).flat_map(|power| [1, 2, 5].map(|digit| digit * 10u32.pow(power)));
    let step = round.clone().find(|step| 8 * step > last - first).unwrap_or(last);
    let mut wanted = thinned(&Vec::from_iter(round.filter(|k| (first..step).contains(k))), 7);
    wanted.extend((first.next_multiple_of(step)..last).step_by(step as usize));
    wanted.extend([first, last]);
    let mut chosen: Vec<_> =
        wanted.iter().map(|&wanted| ks[ks.partition_point(|&k| k < wanted)]).collect();
    chosen.sort_unstable();
    chosen.dedup();
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn landmarks_are_round_and_thinning_keeps_both_ends() {
        let expected = [1, 2, 5, 10, 20, 50, 100, 200, 400, 600, 800, 1000];
        assert_eq!(landmarks(&Vec::from_iter(1..=1000)), expected);
        for (count, most) in [(3, 2), (10, 3), (301, 7), (13, 12)] {
            let kept = thinned(&Vec::from_iter(0..count), most);
            assert_eq!(kept.len(), most, "of {count}");
            assert_eq!([kept[0], kept[most - 1]], [0, count - 1], "the ends of {count}");
        }
    }
}
