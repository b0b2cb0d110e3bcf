//! The `ddq-gpu` command.

fn main() -> std::process::ExitCode {
    // Without a display session, Mesa's device-select layer prints an error that does not matter.
    // The layer stays on for a user who selects a device through it.
    let headless = cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none();
    if headless && !ddq_gpu::internal::mesa_selects_a_device() {
        // SAFETY: no other thread exists yet that could read the environment.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
    ddq_gpu::internal::main()
}
