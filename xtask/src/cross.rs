//! Builds for Windows and ARM on x86 Linux, and tests them under Wine and QEMU.

use crate::build::{self, Purpose};
use crate::files::remove;
use crate::programs::Build;
use crate::shell::{cargo, is_installed, output, run, target_dir, under_xvfb};
use crate::test::{isolate, pytest};
use anyhow::{Result, ensure};
use std::path::{Path, PathBuf};
use std::process::Command;

const PACKAGES: [&str; 5] = ["--release", "--locked", "--workspace", "--exclude", "xtask"];

/// Another system, and how its programs are run here.
pub struct System {
    triple: &'static str,
    os: &'static str,
    arch: &'static str,
    linker: &'static str,
    runner: &'static str,
    debian_packages: &'static str,
    has_standalone: bool,
    /// The tests to run. With none, all are.
    filters: &'static [&'static str],
}

pub const WINDOWS: System = System {
    triple: "x86_64-pc-windows-gnu",
    os: "windows",
    arch: "x86_64",
    linker: "x86_64-w64-mingw32-gcc",
    runner: "wine",
    debian_packages: "gcc-mingw-w64-x86-64 wine wine64 xvfb",
    has_standalone: true,
    filters: &[],
};

/// The standalone would need ARM's sound libraries to link. QEMU's floating point is too slow for every
/// test, so it runs the kernels', and those that load the bundles.
pub const ARM: System = System {
    triple: "aarch64-unknown-linux-gnu",
    os: "linux",
    arch: "aarch64",
    linker: "aarch64-linux-gnu-gcc",
    runner: "qemu-aarch64 -L /usr/aarch64-linux-gnu",
    debian_packages: "gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user",
    has_standalone: false,
    filters: &[
        "dsp::",
        "acoustics::",
        "instruction_set",
        "compatibility::",
        "other_systems::",
        "playback_follows_the_tracker",
        "names_beyond_ascii",
    ],
};

/// What Windows 10 and later have, besides its `api-ms-win` sets.
const WINDOWS_LIBRARIES: [&str; 28] = [
    "advapi32",
    "avrt",
    "bcrypt",
    "bcryptprimitives",
    "combase",
    "comctl32",
    "dbghelp",
    "dwmapi",
    "gdi32",
    "kernel32",
    "ktmw32",
    "mf",
    "mfplat",
    "mfreadwrite",
    "mmdevapi",
    "msvcrt",
    "ntdll",
    "ole32",
    "oleaut32",
    "opengl32",
    "propsys",
    "rpcrt4",
    "shcore",
    "shell32",
    "shlwapi",
    "user32",
    "userenv",
    "ws2_32",
];

/// Rust's standard library needs this function, which Wine 8 lacks. It goes only into the tests' own Wine.
const RANDOM_FOR_WINE: &str = "unsigned char SystemFunction036(void *, unsigned long);
__declspec(dllexport) int ProcessPrng(void *data, unsigned long long size) { return SystemFunction036(data, size); }";

fn cross_dir() -> PathBuf {
    target_dir().join("cross")
}

/// Rustup's Cargo if it has the target, or else Debian's, which builds the standard library itself.
fn cargo_for(triple: &str, verb: &str) -> Result<Command> {
    let libraries = output(Command::new("rustc").args(["--print", "target-libdir", "--target", triple]))?;
    let mut command = cargo(&[verb]);
    if !Path::new(libraries.trim()).exists() {
        ensure!(
            Path::new("/usr/bin/cargo").exists(),
            "run `rustup target add {triple}`, or install Debian's rustc-web, cargo-web and rust-web-src"
        );
        command = Command::new("/usr/bin/cargo");
        command.args([verb, "-Zbuild-std"]).env_remove("LD_LIBRARY_PATH");
        command.envs([
            ("RUSTC", "/usr/bin/rustc"),
            ("RUSTDOC", "/usr/bin/rustdoc"),
            ("RUSTC_BOOTSTRAP", "1"),
        ]);
    }
    command.args(["--target", triple]).env("CARGO_TARGET_DIR", cross_dir());
    Ok(command)
}

/// Nothing can be linked or run without a Mac.
pub fn check_macos() -> Result<()> {
    let mut command = cargo_for("aarch64-apple-darwin", "check")?;
    // This keeps a dependency from compiling its Objective-C.
    run(command.args(&PACKAGES[1..]).args(["--features", "standalone"]).env("DOCS_RS", "1"))
}

fn check_imports(path: &Path) -> Result<()> {
    if path.is_dir() {
        return path.read_dir()?.try_for_each(|entry| check_imports(&entry?.path()));
    }
    if path.extension().is_some_and(|kind| ["exe", "clap", "vst3"].iter().any(|known| kind == *known)) {
        let headers = output(Command::new("x86_64-w64-mingw32-objdump").arg("-p").arg(path))?.to_lowercase();
        for library in headers.lines().filter_map(|line| line.trim().strip_prefix("dll name: ")) {
            let is_known = library.starts_with("api-ms-win-")
                || WINDOWS_LIBRARIES.contains(&library.trim_end_matches(".dll"));
            ensure!(is_known, "{} needs {library}, which Windows may lack", path.display());
        }
    }
    Ok(())
}

impl System {
    fn set_environment<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        let key = self.triple.to_uppercase().replace('-', "_");
        isolate(command)
            .env(format!("CARGO_TARGET_{key}_LINKER"), self.linker)
            .env(format!("CARGO_TARGET_{key}_RUNNER"), self.runner)
            .env("WINEPREFIX", cross_dir().join("wine"))
            // Wine takes file names in the locale's encoding.
            .envs([("WINEDEBUG", "-all"), ("WINEDLLOVERRIDES", "mscoree,mshtml="), ("LC_ALL", "C.UTF-8")])
    }

    fn cargo(&self, verb: &str) -> Result<Command> {
        let mut command = cargo_for(self.triple, verb)?;
        self.set_environment(&mut command).args(PACKAGES).arg("--tests");
        if self.has_standalone {
            command.args(["--features", "standalone"]);
        }
        Ok(command)
    }

    fn prepare_wine(&self) -> Result<()> {
        let library = cross_dir().join("wine/drive_c/windows/system32/bcryptprimitives.dll");
        if !library.exists() {
            run(self.set_environment(&mut Command::new("wine")).args(["wineboot", "--init"]))?;
        }
        if !library.exists() {
            let source = cross_dir().join("random.c");
            std::fs::write(&source, RANDOM_FOR_WINE)?;
            run(Command::new(self.linker).args(["-shared", "-o"]).args([library, source]).arg("-ladvapi32"))?;
        }
        Ok(())
    }

    /// Builds, tests, and makes the release archive.
    pub fn cross(&self) -> Result<()> {
        let emulator = self.runner.split(' ').next().unwrap_or_default();
        ensure!(
            is_installed(self.linker) && is_installed(emulator),
            "this needs Debian's {}",
            self.debian_packages
        );
        // A VST3 makes a hidden window, for which Wine needs a display.
        if self.os == "windows" && std::env::var_os("DISPLAY").is_none() {
            return run(under_xvfb(std::env::current_exe()?).args(["cross", "windows"]));
        }
        let build = Build {
            os: self.os,
            arch: self.arch,
            triple: Some(self.triple),
            folder: cross_dir().join(self.triple),
        };
        run(self.cargo("build")?.args(["--lib", "--bins"]))?;
        nice_plug_xtask::bundle(
            &cross_dir(),
            "crossnull",
            &["--release", "--target", self.triple].map(String::from),
            false,
        )?;
        remove(&build.folder.join("bundled"))?;
        std::fs::rename(cross_dir().join("bundled"), build.folder.join("bundled"))?;

        let mut tests = self.cargo("test")?;
        if self.os == "windows" {
            self.prepare_wine()?;
        } else {
            tests.env("CROSSNULL_RUNNER", self.runner).env("PROPTEST_CASES", "8");
        }
        run(tests.args(["--no-fail-fast", "--"]).args(self.filters))?;

        if self.os == "windows" {
            run(self.cargo("test")?.args(["--", "--ignored", "window_on_windows"]))?;
        }

        // This machine's own programs are what the release is compared with.
        build::everything(Purpose::Tests)?;
        crate::camera::fetch_models()?;
        let release = crate::dist::pack(&build, self.has_standalone)?;
        if self.os == "windows" {
            check_imports(&release)?;
        }
        run(self
            .set_environment(&mut pytest()?)
            .args(["-s", "tests/hosts/other_system.py"])
            .env("CROSSNULL_RELEASE", release)
            .envs([("CROSSNULL_RUNNER", self.runner), ("CROSSNULL_SUFFIX", build.suffix())]))
    }
}
