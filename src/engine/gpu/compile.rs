//! From WGSL to a pipeline.

/// Compiles one kernel's source for the bindings in `layout`.
pub fn compile(
    device: &wgpu::Device,
    layout: &wgpu::BindGroupLayout,
    label: &str,
    source: String,
) -> wgpu::ComputePipeline {
    let shader = wgpu::ShaderModuleDescriptor {
        label: Some(label),
        source: wgpu::ShaderSource::Wgsl(source.into()),
    };
    // SAFETY: the kernels are the crate's own. Their loops are bounded by constants or by counts
    // that the engine caps, and their indices stay within the buffers that it sizes
    // its submissions to. wgpu's own checks would stop the dense kernels' loops from being unrolled.
    let module = unsafe {
        device.create_shader_module_trusted(shader, wgpu::ShaderRuntimeChecks::unchecked())
    };
    let layout = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
        label: Some(label),
        bind_group_layouts: &[Some(layout)],
        immediate_size: 0,
    });
    device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: Some(label),
        layout: Some(&layout),
        module: &module,
        entry_point: None,
        compilation_options: wgpu::PipelineCompilationOptions {
            zero_initialize_workgroup_memory: false,
            ..Default::default()
        },
        cache: None,
    })
}
