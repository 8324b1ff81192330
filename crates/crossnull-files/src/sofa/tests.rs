use super::*;
use crossnull_engine::acoustics::{SofaHead, kemar};
use crossnull_testing::{RATE_HZ, rendered_filter, scene};

/// KEMAR's horizontal plane, as a file would hold it.
fn ring() -> SofaFile {
    let set = kemar::measurements();
    let level: Vec<usize> =
        (0..set.directions.len()).filter(|&index| set.directions[index].z.abs() < 1e-6).collect();
    SofaFile {
        rate_hz: set.rate_hz,
        sources_m: level.iter().map(|&index| 1.4 * set.directions[index]).collect(),
        responses: level
            .iter()
            .flat_map(|index| [0, 1].map(|ear| &set.responses[2 * index + ear]))
            .flatten()
            .map(|&tap| tap.into())
            .collect(),
        emitters: 1,
        delays_samples: vec![0.0; 2 * level.len()],
    }
}

#[test]
fn the_ways_of_storing_one_head_give_one_filter() {
    let filter = |raw: SofaFile| {
        let mut scene = scene("head.model = 'sofa'");
        scene.data.sofa = Some(SofaHead::new(raw.measurements().unwrap()));
        rendered_filter(&scene, RATE_HZ).1.responses().flatten().copied().collect::<Vec<_>>()
    };
    let mut swapped = ring();
    let mut delayed = ring();
    let mut shells = ring();
    let mut inverted = ring();
    for pair in swapped.responses.chunks_mut(1024) {
        pair.rotate_left(512);
    }
    delayed.delays_samples = (0..delayed.responses.len() / 512).map(|channel| (channel % 7) as f64).collect();
    for (channel, taps) in delayed.responses.chunks_mut(512).enumerate() {
        taps.rotate_left(channel % 7);
    }
    shells.sources_m.extend(ring().sources_m.iter().map(|at| 0.2 * at).chain(ring().sources_m));
    shells.responses.extend(ring().responses.iter().rev().chain(&ring().responses));
    shells.delays_samples.resize(2 * shells.sources_m.len(), 0.0);
    let mut wrapped = ring();
    for taps in wrapped.responses.chunks_mut(512) {
        taps.rotate_left(45);
    }
    variables::unwrap(&mut wrapped.responses, 512);
    let mut one_silent = ring();
    one_silent.responses[20 * 1024..][..512].fill(0.0);
    for tap in inverted.responses.iter_mut() {
        *tap *= -30.0;
    }
    let wanted = filter(ring());
    for (index, variant) in [swapped, delayed, shells, inverted, wrapped, one_silent].into_iter().enumerate()
    {
        let error: f64 =
            filter(variant).iter().zip(&wanted).map(|(found, wanted)| (found - wanted).norm_sqr()).sum();
        assert!(error < 1e-3 * wanted.iter().map(|bin| bin.norm_sqr()).sum::<f64>(), "variant {index}");
    }
}

#[test]
fn an_unsuitable_set_says_why() {
    let refusal = |spoil: fn(&mut SofaFile)| {
        let mut raw = ring();
        spoil(&mut raw);
        raw.measurements().err().unwrap().to_string()
    };
    assert!(
        refusal(|raw| raw.responses[..30 * 1024].fill(0.0)).contains("30 of its 72 directions are silent")
    );
    assert!(refusal(|raw| raw.sources_m.iter_mut().for_each(|at| at.y = at.y.abs())).contains("both sides"));
    assert!(
        refusal(|raw| raw.responses.chunks_mut(1024).for_each(|pair| pair.copy_within(..512, 512)))
            .contains("delay between its ears is 0.00 ms")
    );
}
