import { O_CREAT, O_RDONLY, O_WRONLY, SEEK_SET, type Kernel } from 'dreamdisk';

export interface Share {
  job: keyof typeof JOBS;
  /** This thread's items. */
  first: number;
  count: number;
  barrier: object;
}

const CALL_BYTES = 64 * 1024;

const JOBS = {
  read(kos: Kernel, first: number, count: number) {
    const words = new Uint32Array(CALL_BYTES / 4);
    const bytes = new Uint8Array(words.buffer);
    const fd = kos.fs_open('/hd0/large.bin', O_RDONLY);
    kos.fs_seek(fd, first * CALL_BYTES, SEEK_SET);
    for (let index = first; index < first + count; index++) {
      if (kos.fs_read(fd, bytes) !== CALL_BYTES || words[0] !== index * CALL_BYTES)
        throw new Error(`bad read ${index}`);
    }
    kos.fs_close(fd);
  },
  create(kos: Kernel, first: number, count: number) {
    const bytes = new Uint8Array(1024);
    for (let index = first; index < first + count; index++) {
      const fd = kos.fs_open(`/hd0/frames/video_frame_${index}.png`, O_WRONLY | O_CREAT);
      if (kos.fs_write(fd, bytes) !== bytes.length || kos.fs_close(fd) !== 0) throw new Error(kos.lastError);
    }
  },
};

/** Returns when its work began and ended, on a clock that all threads share. */
export default function work(kos: Kernel, { job, first, count, barrier }: Share) {
  kos.thd_barrier_wait(barrier);
  const began = process.hrtime.bigint();
  JOBS[job](kos, first, count);
  const ended = process.hrtime.bigint();
  // Ending a thread is not part of the work, and would take a core from those still at it.
  kos.thd_barrier_wait(barrier);
  return [began, ended].map((time) => Number(time) / 1e6);
}
