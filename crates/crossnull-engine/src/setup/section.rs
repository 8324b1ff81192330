//! The macro that declares a table of the setup file.

/// Declares a table whose keys are all optional, each beside its default.
macro_rules! section {
    ($name:ident { $($(#[$attribute:meta])* $key:ident: $type:ty = $default:expr),+ $(,)? }) => {
        /// A table of the setup file, whose keys are its fields.
        #[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct $name { $($(#[$attribute])* pub $key: $type),+ }

        #[cfg(test)]
        impl $name {
            pub const KEYS: &[&str] = &[$(stringify!($key)),+];
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($key: $default),+ }
            }
        }
    };
}
pub(super) use section;
