import { writeSync } from 'node:fs';

const RETRY_MS = 1;
const pause = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));

let isMuted = false;

/** While muted, this thread's direct output is dropped. */
export function muteDirectOutput(muted: boolean): void {
  isMuted = muted;
}

/** Writes to a host descriptor now. A reader that has gone away is no error. */
export function writeDirectly(descriptor: number, bytes: Uint8Array): void {
  if (isMuted) return;
  for (let done = 0; done < bytes.length;) {
    try {
      done += writeSync(descriptor, bytes, done);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') return;
      Atomics.wait(pause, 0, 0, RETRY_MS);
    }
  }
}

/**
 * A worker's output normally travels through its parent's event loop, which is blocked during a join: it
 * would come late, out of order, or never. This sends it straight to the process's descriptors.
 */
export function useDirectOutput(): void {
  for (const [descriptor, stream] of [
    [1, process.stdout],
    [2, process.stderr],
  ] as const) {
    stream.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
      const encoding = rest.find((value) => typeof value === 'string') as BufferEncoding | undefined;
      writeDirectly(descriptor, typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk);
      const done = rest.find((value) => typeof value === 'function');
      if (done) process.nextTick(done);
      return true;
    };
  }
}
