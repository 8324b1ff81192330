//! Values typed into a host's own controls.

use crate::clap_host::Plugin;

#[test]
fn units_decimal_commas_and_no_wall_are_read_and_shown() {
    for (name, typed, shown) in [
        ("Head Y", "10 cm", "0.100 m"),
        ("Speaker Distance", "2,2 m", "2.20 m"),
        ("Yaw", "15 deg", "15.0°"),
        ("Amount", "50 %", "0.50"),
        ("Left Wall", "4 ft", "1.22 m"),
        ("Left Wall", "None", "none"),
    ] {
        assert_eq!(Plugin::new(2).with(&[("Left Wall", "1"), (name, typed)]).shown(name), shown);
    }
}

#[test]
fn a_value_out_of_range_or_in_a_wrong_unit_is_refused() {
    let mut plugin = Plugin::new(2);
    for (name, typed) in [("Speaker Distance", "210"), ("Yaw", "10 cm"), ("Head Y", "none"), ("A/B", "C")] {
        assert!(plugin.try_change(0, name, typed).is_none(), "{name}: {typed}");
    }
}
