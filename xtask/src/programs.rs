//! Puts the built programs in a folder, in the form that their system starts.

use crate::files::{copy, remove};
use crate::shell::{run, target_dir};
use anyhow::Result;
use std::path::{Path, PathBuf};
use std::process::Command;

/// A build for one system.
pub struct Build {
    /// As in `std::env::consts`.
    pub os: &'static str,
    pub arch: &'static str,
    /// None for this machine.
    pub triple: Option<&'static str>,
    /// It has `release` and `bundled` in it.
    pub folder: PathBuf,
}

/// A macOS application.
struct Application {
    name: &'static str,
    program: &'static str,
    identifier: &'static str,
    /// macOS ends a program that uses a device without a key that says why.
    usage: (&'static str, &'static str),
}

const CAMERA: Application = Application {
    name: "Crossnull Camera",
    program: "crossnull-camera",
    identifier: "org.crossnull.camera",
    usage: ("NSCameraUsageDescription", "It finds where your head is. Pictures are never stored or sent."),
};
const STANDALONE: Application = Application {
    name: "Crossnull",
    program: "crossnull-app",
    identifier: "org.crossnull.standalone",
    usage: (
        "NSMicrophoneUsageDescription",
        "It takes the sound that you choose as its input, and measures your ears.",
    ),
};

impl Application {
    fn property_list(&self) -> String {
        let strings = [
            ("CFBundleExecutable", self.program),
            ("CFBundleIdentifier", self.identifier),
            ("CFBundleName", self.name),
            ("CFBundlePackageType", "APPL"),
            ("CFBundleShortVersionString", env!("CARGO_PKG_VERSION")),
            // The sound library calls functions that came with it.
            ("LSMinimumSystemVersion", "14.2"),
            self.usage,
        ];
        let entries =
            strings.map(|(key, text)| format!("  <key>{key}</key><string>{text}</string>\n")).concat();
        format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<plist version=\"1.0\">\n<dict>\n{entries}  <key>NSHighResolutionCapable</key><true/>\n</dict>\n</plist>\n"
        )
    }

    fn write(&self, program: &Path, models: Option<&Path>, folder: &Path) -> Result<()> {
        let application = folder.join(format!("{}.app", self.name));
        remove(&application)?;
        let contents = application.join("Contents");
        std::fs::create_dir_all(contents.join("MacOS"))?;
        copy(program, &contents.join("MacOS").join(self.program))?;
        if let Some(models) = models {
            copy(models, &contents.join("Resources/models"))?;
        }
        std::fs::write(contents.join("Info.plist"), self.property_list())?;
        // The permission is tied to a signature, even one of no identity.
        if cfg!(target_os = "macos") && !cfg!(test) {
            run(Command::new("codesign").args(["--force", "--sign", "-"]).arg(application))?;
        }
        Ok(())
    }
}

impl Build {
    pub fn native() -> Self {
        Self { os: std::env::consts::OS, arch: std::env::consts::ARCH, triple: None, folder: target_dir() }
    }

    pub fn suffix(&self) -> &'static str {
        if self.os == "windows" { ".exe" } else { "" }
    }

    fn program(&self, name: &str) -> PathBuf {
        self.folder.join("release").join(format!("{name}{}", self.suffix()))
    }

    pub fn copy_program(&self, name: &str, folder: &Path) -> Result<()> {
        let copied = folder.join(format!("{name}{}", self.suffix()));
        std::fs::create_dir_all(folder)?;
        // One that is running cannot be written over.
        remove(&copied)?;
        copy(&self.program(name), &copied)
    }

    pub fn copy_standalone(&self, folder: &Path) -> Result<()> {
        match self.os {
            "macos" => STANDALONE.write(&self.program(STANDALONE.program), None, folder),
            _ => self.copy_program(STANDALONE.program, folder),
        }
    }

    pub fn copy_camera(&self, models: &Path, folder: &Path) -> Result<()> {
        if self.os == "macos" {
            return CAMERA.write(&self.program(CAMERA.program), Some(models), folder);
        }
        copy(models, &folder.join("models"))?;
        self.copy_program(CAMERA.program, folder)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn on_macos_the_camera_tracker_is_an_application_that_says_why_it_needs_the_camera() {
        let scratch = tempfile::tempdir().unwrap();
        let path = |name: &str| scratch.path().join(name);
        for file in ["release/crossnull-camera", "models/face.json"] {
            std::fs::create_dir_all(path(file).parent().unwrap()).unwrap();
            std::fs::write(path(file), file).unwrap();
        }
        let build = Build { os: "macos", arch: "aarch64", triple: None, folder: path("") };
        build.copy_camera(&path("models"), &path("out")).unwrap();
        let contents = path("out/Crossnull Camera.app/Contents");
        let list = std::fs::read_to_string(contents.join("Info.plist")).unwrap();
        assert!(list.contains("<key>NSCameraUsageDescription</key><string>It finds"));
        assert!(list.contains("<key>CFBundleExecutable</key><string>crossnull-camera</string>"));
        assert!(
            contents.join("MacOS/crossnull-camera").is_file()
                && contents.join("Resources/models/face.json").is_file()
        );
    }
}
