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
        let binding =
            |ty| BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None };
        let types = [
            binding(BufferBindingType::Storage { read_only: true }),
            binding(BufferBindingType::Storage { read_only: false }),
            BindingType::Texture {
                sample_type: wgpu::TextureSampleType::Float { filterable: false },
                view_dimension: wgpu::TextureViewDimension::D2,
                multisampled: false,
            },
            binding(BufferBindingType::Uniform),
            binding(BufferBindingType::Uniform),
        ];
        let visibility = wgpu::ShaderStages::COMPUTE;
        let entry =
            |(binding, ty)| wgpu::BindGroupLayoutEntry { binding, visibility, ty, count: None };
        let entries: Vec<_> = (0..).zip(types).map(entry).collect();
        let buffer = |bytes: usize, usage| {
            let size = bytes as u64;
            device.create_buffer(&wgpu::BufferDescriptor {
                label: None,
                size,
                usage,
                mapped_at_creation: false,
            })
        };
        Self {
            layout: device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
                label: None,
                entries: &entries,
            }),
            upload: buffer(UPLOAD_BYTES, Usage::MAP_WRITE | Usage::COPY_SRC),
            jobs: buffer(JOB_BYTES, Usage::STORAGE | Usage::COPY_DST),
            weights: buffer(UNIFORM_BYTES, Usage::UNIFORM | Usage::COPY_DST),
            outcomes: buffer(OUTCOME_BYTES, Usage::STORAGE | Usage::COPY_SRC),
            readback: buffer(OUTCOME_BYTES, Usage::MAP_READ | Usage::COPY_DST),
        }
    }

    pub fn page(&self, device: &wgpu::Device, height: usize) -> Page {
        let texture = device.create_texture(&wgpu::TextureDescriptor {
            label: None,
            size: extent(height),
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format: wgpu::TextureFormat::Rgba32Float,
            usage: wgpu::TextureUsages::TEXTURE_BINDING | wgpu::TextureUsages::COPY_DST,
            view_formats: &[],
            texture_binding_view_dimension: None,
        });
        let bounds = device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: 16,
            usage: Usage::UNIFORM | Usage::COPY_DST,
            mapped_at_creation: false,
        });
        let view = texture.create_view(&Default::default());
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
            label: None,
            layout: &self.layout,
            entries: &entries,
        });
        Page { texture, bounds, group }
    }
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
