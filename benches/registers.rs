//! Compiles each hardware kernel with AMD's compiler and prints its registers, spills and
//! occupancy. It fails if any kernel spills. wgpu cannot open RADV's null device, so this speaks
//! Vulkan itself; `scripts/registers.sh` sets up the driver.

use ash::{khr, vk};
use naga::back::spv;
use naga::valid::{Capabilities, ValidationFlags, Validator};
use std::collections::HashMap;
use std::error::Error;

/// Any failure ends the program with its message.
type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// The driver's statistics that show a kernel spilling registers to memory.
const MUST_BE_ZERO: [&str; 3] = ["Spilled VGPRs", "Spilled SGPRs", "Scratch size"];
/// The further statistics that are printed for each kernel.
const SHOWN: [&str; 5] = ["VGPRs", "SGPRs", "LDS size", "Subgroups per SIMD", "Instructions"];

/// Translates a kernel as wgpu does for this crate: with no bounds checks and no clearing of workgroup
/// memory.
fn spirv(wgsl: &str) -> Result<Vec<u32>> {
    let module = naga::front::wgsl::parse_str(wgsl)?;
    let info = Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(&module)?;
    let options = spv::Options {
        force_loop_bounding: false,
        zero_initialize_workgroup_memory: spv::ZeroInitializeWorkgroupMemoryMode::None,
        ..Default::default()
    };
    Ok(spv::write_vec(&module, &info, &options, None)?)
}

/// A Vulkan device that compiles kernels and reports their statistics, but never runs them.
struct Compiler {
    device: ash::Device,
    statistics: khr::pipeline_executable_properties::Device,
    layout: vk::PipelineLayout,
    /// Keeps the Vulkan library loaded.
    _loader: ash::Entry,
}

impl Compiler {
    fn new() -> Result<Self> {
        use vk::DescriptorType as Type;
        // The type of each binding that a shader may declare, by its number.
        let types = [
            Type::STORAGE_BUFFER,
            Type::STORAGE_BUFFER,
            Type::SAMPLED_IMAGE,
            Type::UNIFORM_BUFFER,
            Type::UNIFORM_BUFFER,
            Type::STORAGE_BUFFER,
            Type::STORAGE_BUFFER,
            Type::UNIFORM_BUFFER_DYNAMIC,
        ];
        let binding = |(index, kind)| {
            vk::DescriptorSetLayoutBinding::default()
                .binding(index)
                .descriptor_type(kind)
                .descriptor_count(1)
                .stage_flags(vk::ShaderStageFlags::COMPUTE)
        };
        let bindings: Vec<_> = (0..).zip(types).map(binding).collect();
        let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_2);
        let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
        let extensions = [khr::pipeline_executable_properties::NAME.as_ptr()];
        let mut feature = vk::PhysicalDevicePipelineExecutablePropertiesFeaturesKHR::default()
            .pipeline_executable_info(true);
        let settings = vk::DeviceCreateInfo::default()
            .queue_create_infos(&queues)
            .enabled_extension_names(&extensions)
            .push_next(&mut feature);
        // SAFETY: every description outlives its call, and no object is destroyed before the
        // process ends.
        unsafe {
            let loader = ash::Entry::load()?;
            let instance = loader.create_instance(
                &vk::InstanceCreateInfo::default().application_info(&application),
                None,
            )?;
            let adapter = *instance
                .enumerate_physical_devices()?
                .first()
                .ok_or("no adapter; run scripts/registers.sh")?;
            println!(
                "{}\n",
                instance
                    .get_physical_device_properties(adapter)
                    .device_name_as_c_str()?
                    .to_string_lossy()
            );
            let device = instance.create_device(adapter, &settings, None)?;
            let sets = [device.create_descriptor_set_layout(
                &vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings),
                None,
            )?];
            let layout = device.create_pipeline_layout(
                &vk::PipelineLayoutCreateInfo::default().set_layouts(&sets),
                None,
            )?;
            let statistics = khr::pipeline_executable_properties::Device::new(&instance, &device);
            Ok(Self { device, statistics, layout, _loader: loader })
        }
    }

    fn statistics(&self, code: &[u32]) -> Result<HashMap<String, u64>> {
        // SAFETY: as in `new`; the code has passed naga's validation, and RADV gives each of these
        // statistics as an unsigned integer.
        unsafe {
            let module = self
                .device
                .create_shader_module(&vk::ShaderModuleCreateInfo::default().code(code), None)?;
            let stage = vk::PipelineShaderStageCreateInfo::default()
                .stage(vk::ShaderStageFlags::COMPUTE)
                .module(module)
                .name(c"main");
            let settings = vk::ComputePipelineCreateInfo::default()
                .flags(vk::PipelineCreateFlags::CAPTURE_STATISTICS_KHR)
                .stage(stage)
                .layout(self.layout);
            let pipelines = self
                .device
                .create_compute_pipelines(vk::PipelineCache::null(), &[settings], None)
                .map_err(|failure| failure.1)?;
            let found = self.statistics.get_pipeline_executable_statistics(
                &vk::PipelineExecutableInfoKHR::default().pipeline(pipelines[0]),
            )?;
            found
                .iter()
                .map(|entry| Ok((entry.name_as_c_str()?.to_string_lossy().into(), entry.value.u64)))
                .collect()
        }
    }
}

fn main() -> Result<()> {
    let compiler = Compiler::new()?;
    let columns = [&MUST_BE_ZERO[..], &SHOWN].concat();
    println!("| kernel | {} |\n| --- |{}", columns.join(" | "), " ---: |".repeat(columns.len()));
    let mut spilling = Vec::new();
    for (name, wgsl) in ddq_gpu::internal::hardware_shaders()? {
        let statistics = compiler.statistics(&spirv(&wgsl)?)?;
        println!(
            "| {name} |{}",
            columns.iter().map(|&column| format!(" {} |", statistics[column])).collect::<String>()
        );
        spilling.extend(MUST_BE_ZERO.iter().any(|&column| statistics[column] > 0).then_some(name));
    }
    if spilling.is_empty() {
        Ok(())
    } else {
        Err(format!("these kernels spill: {spilling:?}").into())
    }
}
