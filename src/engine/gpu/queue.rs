//! Submits jobs and reads back their outcomes, in portions that a display watchdog tolerates.

use super::compile::compile;
use super::cost::Job;
use super::fault::{DeviceFault, device_error};
use super::kernel::{Geometry, Kernel};
use super::resources::*;
use crate::engine::{Meanwhile, Profile, Stop};
use crate::error::{ErrorKind, Result, require};
use bytemuck::cast_slice;
use std::cell::Cell;
use std::collections::HashMap;
use std::ops::Range;
use std::time::{Duration, Instant};

/// The time that one submission is sized to take. Display drivers reset after about two seconds.
pub const SUBMISSION_SECONDS: f64 = 0.1;
/// How long to poll before sleeping, where the host takes each training step. A step can be over sooner
/// than a thread wakes.
const POLLING: Duration = Duration::from_millis(1);
/// The cost allowed to a submission before any speed is known, and the least that it is ever allowed.
const LEAST_BUDGET: f64 = 65_536.0;
/// The size of what precedes the list of jobs: `count` and `stamp` in `job.wgsl`.
pub const HEADER_BYTES: usize = 8;
/// What each submission adds to the stamp: 2³² over the golden ratio, and far more than any job has
/// items.
const STAMP_STEP: u32 = 0x9e37_79b9;

/// The data that a kernel reads beside its jobs.
#[derive(Clone, Copy)]
pub enum Lookup<'a> {
    /// A table that goes up with each submission.
    Table(&'a [u8]),
    /// Observations that are already on the device, and the MLPs' weights, which go up each time.
    Pages { pages: &'a [Page], weights: &'a [u8] },
}

/// A compiled kernel, with the measure of its speed.
pub struct Pipeline {
    pub inner: wgpu::ComputePipeline,
    /// The total `Job::cost` that would take about `SUBMISSION_SECONDS` at the last measured speed.
    pub budget: f64,
}

/// An open device with its buffers and its compiled kernels. All work for the device passes through it.
pub struct Queue {
    pub profile: Profile,
    pub has_subgroups: bool,
    pub device: wgpu::Device,
    /// Changes each kernel's source before it is compiled. Only tests change anything.
    pub rewrite: fn(String) -> String,
    queue: wgpu::Queue,
    pub fault: DeviceFault,
    pub stop: Stop,
    pub resources: Resources,
    /// The texture that holds a `Lookup::Table`.
    pub table: Page,
    pipelines: HashMap<Kernel, Pipeline>,
    /// A number that differs between submissions. Each outcome ends in this plus the items done, so the
    /// host notices stale results and loops that a driver cut short.
    stamp: u32,
    /// The number of submissions so far.
    pub submissions: Cell<u64>,
    /// The time spent waiting for the device so far.
    pub waited: Cell<Duration>,
}

impl Queue {
    pub fn new(device: wgpu::Device, queue: wgpu::Queue, profile: Profile) -> Result<Self> {
        let fault = DeviceFault::watching(&device);
        let (resources, table) = fault.allocating(&device, || {
            let resources = Resources::new(&device);
            let table = resources.page(&device, "lookup table", TABLE_BYTES / TABLE_ROW_BYTES);
            resources.upload.map_async(wgpu::MapMode::Write, .., |_| ());
            (resources, table)
        })?;
        let queue = Self {
            profile,
            has_subgroups: device.features().contains(wgpu::Features::SUBGROUP),
            device,
            rewrite: |source| source,
            queue,
            fault,
            resources,
            table,
            pipelines: HashMap::new(),
            stop: Stop::default(),
            stamp: 0,
            submissions: Cell::default(),
            waited: Cell::default(),
        };
        queue.finish()?;
        Ok(queue)
    }

    pub fn was_lost_for_lack_of_memory(&self) -> bool {
        self.fault.check().is_err_and(|error| error.kind() == ErrorKind::OutOfMemory)
    }

    /// Makes a page of `height` rows of texels, for the jobs that start within the observations `rows`.
    pub fn create_page(&self, height: usize, rows: Range<usize>) -> Result<Page> {
        let page = self.fault.allocating(&self.device, || {
            self.resources.page(&self.device, "observations", height)
        })?;
        let bounds = [rows.start as u32, rows.end as u32];
        self.upload(cast_slice(&bounds), |encoder, upload| {
            copy(encoder, upload, 0, &page.bounds, 0, size_of_val(&bounds));
        })?;
        Ok(page)
    }

    /// Writes whole rows of the page's texture, `UPLOAD_BYTES` at most.
    pub fn write_rows(&self, page: &Page, first: usize, bytes: &[u8]) -> Result<()> {
        let rows = first..first + bytes.len() / TABLE_ROW_BYTES;
        self.upload(bytes, |encoder, upload| page.fill(encoder, upload, 0, rows))
    }

    /// Puts `bytes` in the upload buffer and runs the copy that `record` records. wgpu's own writes
    /// would allocate a staging buffer, and lose the device if that failed.
    pub fn upload(
        &self,
        bytes: &[u8],
        record: impl FnOnce(&mut wgpu::CommandEncoder, &wgpu::Buffer),
    ) -> Result<()> {
        self.fault.guard(|| {
            self.submit("upload", &[(0, bytes)], |encoder| {
                record(encoder, &self.resources.upload)
            })?;
            self.wait()
        })
    }

    /// Writes each of `uploads` at its offset in the upload buffer, and submits the commands that
    /// `record` records. The upload buffer is mapped again once the device has finished them.
    fn submit(
        &self,
        label: &str,
        uploads: &[(usize, &[u8])],
        record: impl FnOnce(&mut wgpu::CommandEncoder),
    ) -> Result<()> {
        let upload = &self.resources.upload;
        let mut view = upload.get_mapped_range_mut(..).map_err(device_error)?;
        for &(offset, bytes) in uploads {
            view.slice(offset..offset + bytes.len()).copy_from_slice(bytes);
        }
        drop(view);
        upload.unmap();
        let settings = wgpu::CommandEncoderDescriptor { label: Some(label) };
        let mut encoder = self.device.create_command_encoder(&settings);
        record(&mut encoder);
        self.submissions.update(|count| count + 1);
        self.queue.submit([encoder.finish()]);
        upload.map_async(wgpu::MapMode::Write, .., |_| ());
        Ok(())
    }

    /// Waits for the device, and hands `read` the first `bytes` of the readback buffer.
    fn read_back<T>(&self, bytes: usize, read: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
        let readback = &self.resources.readback;
        // A mapping that fails shows when its range is asked for.
        readback.map_async(wgpu::MapMode::Read, ..bytes as u64, |_| ());
        self.wait()?;
        let found = read(&readback.get_mapped_range(..bytes as u64).map_err(device_error)?)?;
        readback.unmap();
        Ok(found)
    }

    /// Moves on to the stamp of the next submission, and returns it.
    pub fn next_stamp(&mut self) -> u32 {
        self.stamp = self.stamp.wrapping_add(STAMP_STEP);
        self.stamp
    }

    /// Runs one submission whose commands the caller records. Each of `uploads` goes to its offset in
    /// the upload buffer, and `read` gets the first `read_bytes` of the readback buffer.
    pub fn exchange<T>(
        &self,
        label: &str,
        uploads: &[(usize, &[u8])],
        record: impl FnOnce(&mut wgpu::CommandEncoder),
        read_bytes: usize,
        read: impl FnOnce(&[u8]) -> Result<T>,
    ) -> Result<T> {
        self.stop.check()?;
        self.fault.guard(|| {
            self.submit(label, uploads, record)?;
            self.read_back(read_bytes, read)
        })
    }

    /// Completes pending writes and frees what was dropped.
    pub fn finish(&self) -> Result<()> {
        self.fault.guard(|| {
            self.queue.submit([]);
            self.wait()
        })
    }

    /// Blocks until the device has done all that was submitted.
    fn wait(&self) -> Result<()> {
        let started = Instant::now();
        let poll = |how| self.device.poll(how).map_err(device_error);
        while self.profile == Profile::Software
            && started.elapsed() < POLLING
            && !poll(wgpu::PollType::Poll)?.is_queue_empty()
        {
            std::thread::yield_now();
        }
        poll(wgpu::PollType::wait_indefinitely())?;
        self.waited.update(|waited| waited + started.elapsed());
        Ok(())
    }

    /// Runs `jobs` and hands `take` each one's index and outcomes, in order. `meanwhile` is called
    /// once, while the device works on the first submission.
    pub fn run<J: Job>(
        &mut self,
        kernel: Kernel,
        lookup: Lookup,
        jobs: &[J],
        meanwhile: Meanwhile,
        mut take: impl FnMut(usize, &[u32]),
    ) -> Result<()> {
        if let Lookup::Table(table) = lookup {
            require!(
                table.len() <= TABLE_BYTES,
                "the network has too many pieces; use fewer units"
            );
        }
        let geometry = kernel.geometry(self.profile);
        let job_bytes = 4 * geometry.job_words();
        let most = ((JOB_BYTES - HEADER_BYTES) / size_of::<J>()).min(OUTCOME_BYTES / job_bytes);
        let mut done = 0;
        while done < jobs.len() {
            self.stop.check()?;
            let budget = self.pipeline(kernel)?.budget;
            let mut end = done;
            let mut cost = 0.0;
            let limit = jobs.len().min(done + most);
            // The portion grows by whole workgroups until it fills the budget or the buffers.
            while end < limit && cost < budget {
                let group = &jobs[end..limit.min(end + geometry.jobs_per_group)];
                cost += f64::from(group.iter().map(Job::cost).sum::<f32>());
                end += group.len();
            }
            let portion = &jobs[done..end];
            let started = Instant::now();
            self.next_stamp();
            self.fault.guard(|| self.submit_jobs(kernel, lookup, portion))?;
            if done == 0 {
                meanwhile();
            }
            self.fault.guard(|| {
                self.take_outcomes(portion, geometry, |index, outcome| take(done + index, outcome))
            })?;
            let speed = cost / started.elapsed().as_secs_f64();
            self.pipeline(kernel)?.budget = (speed * SUBMISSION_SECONDS).max(LEAST_BUDGET);
            done = end;
        }
        if jobs.is_empty() {
            meanwhile();
        }
        Ok(())
    }

    /// Waits for the submission of `jobs`, and hands on each one's outcomes if it did all its items.
    fn take_outcomes<J: Job>(
        &self,
        jobs: &[J],
        geometry: Geometry,
        mut take: impl FnMut(usize, &[u32]),
    ) -> Result<()> {
        let words = geometry.job_words();
        self.read_back(4 * words * jobs.len(), |bytes| {
            for (index, outcomes) in cast_slice::<u8, u32>(bytes).chunks_exact(words).enumerate() {
                let mut items = 0;
                for outcome in outcomes.chunks_exact(geometry.outcome_words) {
                    items += u64::from(outcome[outcome.len() - 1].wrapping_sub(self.stamp));
                }
                if items != u64::from(jobs[index].items()) {
                    return Err(device_error("a kernel did not finish its work"));
                }
                take(index, outcomes);
            }
            Ok(())
        })
    }

    /// Submits one dispatch of `kernel` for each page, and a copy of the outcomes to the readback buffer.
    fn submit_jobs<J: Job>(&self, kernel: Kernel, lookup: Lookup, jobs: &[J]) -> Result<()> {
        let Resources { upload, readback, outcomes, weights, .. } = &self.resources;
        let (pages, side) = match lookup {
            Lookup::Table(table) => (std::slice::from_ref(&self.table), table),
            Lookup::Pages { pages, weights } => (pages, weights),
        };
        let geometry = kernel.geometry(self.profile);
        let header = [jobs.len() as u32, self.stamp];
        let uploads =
            [(0, cast_slice(&header)), (HEADER_BYTES, cast_slice(jobs)), (JOB_BYTES, side)];
        self.submit(kernel.name(), &uploads, |encoder| {
            copy(encoder, upload, 0, &self.resources.jobs, 0, HEADER_BYTES + size_of_val(jobs));
            let table_rows = 0..side.len().div_ceil(TABLE_ROW_BYTES);
            match lookup {
                _ if side.is_empty() => {}
                Lookup::Table(_) => self.table.fill(encoder, upload, JOB_BYTES, table_rows),
                Lookup::Pages { .. } => copy(encoder, upload, JOB_BYTES, weights, 0, side.len()),
            }
            let mut pass = begin_pass(encoder, kernel.name());
            pass.set_pipeline(&self.pipelines[&kernel].inner);
            for page in pages {
                pass.set_bind_group(0, &page.group, &[]);
                pass.dispatch_workgroups(jobs.len().div_ceil(geometry.jobs_per_group) as u32, 1, 1);
            }
            drop(pass);
            copy(encoder, outcomes, 0, readback, 0, 4 * geometry.job_words() * jobs.len());
        })
    }

    /// The kernel's pipeline, which is compiled on first use.
    pub fn pipeline(&mut self, kernel: Kernel) -> Result<&mut Pipeline> {
        use std::collections::hash_map::Entry;
        match self.pipelines.entry(kernel) {
            Entry::Occupied(known) => Ok(known.into_mut()),
            Entry::Vacant(new) => {
                let source = (self.rewrite)(kernel.source(self.profile));
                let layout = self.resources.layout_of(kernel);
                let compile = || compile(&self.device, layout, kernel.name(), source);
                let inner = self.fault.allocating(&self.device, compile)?;
                Ok(new.insert(Pipeline { inner, budget: LEAST_BUDGET }))
            }
        }
    }
}
