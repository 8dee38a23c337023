use super::*;

#[test]
fn kernels_match_scalar_at_every_width_and_length() {
    let mut rng = Rng::with_seed(1);
    for len in (0..300).chain([2048, 4096, 4097, 20_000]) {
        for width in 0..8 {
            let first = rng.u8(..) & !7 | width;
            checks::kernels(&[vec![first], (0..len).map(|_| rng.u8(..)).collect()].concat());
        }
    }
}

#[test]
fn kernels_count_long_runs_of_one_value() {
    for value in [0, 1, 254, 255] {
        checks::kernels(&[vec![255], vec![value; 20_000]].concat());
    }
}
