//! The buffers and the one bind group layout that every kernel shares. They are made once.

use super::kernel::TABLE_WIDTH;
use super::packed_weights::UNIFORM_BYTES;
use wgpu::{BindingType, BufferBindingType, BufferUsages as Usage};

pub const JOB_BYTES: usize = 2 << 20;
pub const OUTCOME_BYTES: usize = 8 << 20;
pub const TABLE_ROW_BYTES: usize = 16 * TABLE_WIDTH;
pub const TABLE_BYTES: usize = 64 * TABLE_ROW_BYTES;
pub const UPLOAD_BYTES: usize = JOB_BYTES + TABLE_BYTES;

/// A texture of observations or a lookup table, and the bind group that holds it.
pub struct Page {
    pub texture: wgpu::Texture,
    /// The first row, and the one past the last, at which its jobs start.
    pub bounds: wgpu::Buffer,
    pub group: wgpu::BindGroup,
}

pub struct Resources {
    pub layout: wgpu::BindGroupLayout,
    /// The jobs, then the table or the weights. It is mapped between submissions.
    pub upload: wgpu::Buffer,
    pub jobs: wgpu::Buffer,
    pub weights: wgpu::Buffer,
    pub outcomes: wgpu::Buffer,
    pub readback: wgpu::Buffer,
}

impl Resources {
    pub fn new(device: &wgpu::Device) -> Self {
        Self {
            layout: layout(device),
            upload: buffer(device, "upload", UPLOAD_BYTES, Usage::MAP_WRITE | Usage::COPY_SRC),
            jobs: buffer(device, "jobs", JOB_BYTES, Usage::STORAGE | Usage::COPY_DST),
            weights: buffer(device, "weights", UNIFORM_BYTES, Usage::UNIFORM | Usage::COPY_DST),
            outcomes: buffer(device, "outcomes", OUTCOME_BYTES, Usage::STORAGE | Usage::COPY_SRC),
            readback: buffer(device, "readback", OUTCOME_BYTES, Usage::MAP_READ | Usage::COPY_DST),
        }
    }

    pub fn page(&self, device: &wgpu::Device, label: &str, height: usize) -> Page {
        let texture = device.create_texture(&wgpu::TextureDescriptor {
            label: Some(label),
            size: extent(height),
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format: wgpu::TextureFormat::Rgba32Float,
            usage: wgpu::TextureUsages::TEXTURE_BINDING | wgpu::TextureUsages::COPY_DST,
            view_formats: &[],
            texture_binding_view_dimension: None,
        });
        let bounds = buffer(device, "page bounds", 16, Usage::UNIFORM | Usage::COPY_DST);
        let view = texture
            .create_view(&wgpu::TextureViewDescriptor { label: Some(label), ..Default::default() });
        let resources = [
            self.jobs.as_entire_binding(),
            self.outcomes.as_entire_binding(),
            wgpu::BindingResource::TextureView(&view),
            bounds.as_entire_binding(),
            self.weights.as_entire_binding(),
        ];
        let entry = |(binding, resource)| wgpu::BindGroupEntry { binding, resource };
        let entries: Vec<_> = (0..).zip(resources).map(entry).collect();
        let group = device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: Some(label),
            layout: &self.layout,
            entries: &entries,
        });
        Page { texture, bounds, group }
    }
}

fn buffer(device: &wgpu::Device, label: &str, bytes: usize, usage: Usage) -> wgpu::Buffer {
    device.create_buffer(&wgpu::BufferDescriptor {
        label: Some(label),
        size: bytes as u64,
        usage,
        mapped_at_creation: false,
    })
}

fn buffer_binding(ty: BufferBindingType) -> BindingType {
    BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None }
}

/// Jobs, outcomes, the table, its bounds and the weights.
fn layout(device: &wgpu::Device) -> wgpu::BindGroupLayout {
    let types = [
        buffer_binding(BufferBindingType::Storage { read_only: true }),
        buffer_binding(BufferBindingType::Storage { read_only: false }),
        BindingType::Texture {
            sample_type: wgpu::TextureSampleType::Float { filterable: false },
            view_dimension: wgpu::TextureViewDimension::D2,
            multisampled: false,
        },
        buffer_binding(BufferBindingType::Uniform),
        buffer_binding(BufferBindingType::Uniform),
    ];
    let mut entries = Vec::new();
    for (binding, ty) in (0..).zip(types) {
        let visibility = wgpu::ShaderStages::COMPUTE;
        entries.push(wgpu::BindGroupLayoutEntry { binding, visibility, ty, count: None });
    }
    device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
        label: Some("every kernel's bindings"),
        entries: &entries,
    })
}

/// `height` whole rows of a table.
pub fn extent(height: usize) -> wgpu::Extent3d {
    wgpu::Extent3d { width: TABLE_WIDTH as u32, height: height as u32, depth_or_array_layers: 1 }
}

/// Whole rows of a table that start `offset` bytes into a buffer.
pub fn row_layout(offset: usize) -> wgpu::TexelCopyBufferLayout {
    wgpu::TexelCopyBufferLayout {
        offset: offset as u64,
        bytes_per_row: Some(TABLE_ROW_BYTES as u32),
        rows_per_image: None,
    }
}
