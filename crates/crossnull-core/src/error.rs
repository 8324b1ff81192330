use crossnull_engine::limits::Invalid;

/// Why something could not be done. Each message names the cause, and is fit to show to a user.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range, or does not fit the others.
    #[error("{key} {reason}")]
    Setting {
        /// Its dotted key in a setup file, such as `speakers.span_deg`, or the name of an argument.
        key: String,
        /// What is wrong with it.
        reason: String,
    },
    /// A file or a setup's text could not be read, or a file could not be written.
    #[error("{0}")]
    File(String),
    /// No filter can be designed for the setup.
    #[error("{0}")]
    Design(String),
    /// A block has the wrong number of channels.
    #[error("the block has {actual} channels, but the engine has {expected}")]
    Channels {
        /// As [`Engine::channels`](crate::Engine::channels) says.
        expected: usize,
        /// In the block.
        actual: usize,
    },
    /// Interleaved input and output are not the same whole number of frames.
    #[error("{input} samples of input and {output} of output are not the same whole number of frames")]
    Samples {
        /// In the input.
        input: usize,
        /// In the output.
        output: usize,
    },
    /// A block's channels differ in length.
    #[error("one channel has {actual} frames, but the first has {expected}")]
    Frames {
        /// In the first channel.
        expected: usize,
        /// In the one that differs.
        actual: usize,
    },
}

impl Error {
    pub(crate) fn setting(Invalid { key, reason }: Invalid) -> Self {
        Self::Setting { key, reason }
    }

    #[cfg(feature = "files")]
    pub(crate) fn file(error: anyhow::Error) -> Self {
        Self::File(format!("{error:#}"))
    }

    pub(crate) fn design(error: anyhow::Error) -> Self {
        Self::Design(format!("{error:#}"))
    }
}
