//! The `ddq-gpu` command.

fn main() -> std::process::ExitCode {
    // Without a display session, Mesa's device-select layer prints an error that does not matter.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: no other thread exists yet that could read the environment.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
    ddq_gpu::internal::main()
}
