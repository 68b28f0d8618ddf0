/** Work on a medium that is written once, and runs at once or by promises, whichever kind the medium is. */
import { SECTOR_SIZE } from '../protocol/registers.js';
import type { Media, Run } from './media.js';

/** It yields each promise that it waits for, and so nothing at all on a synchronous medium. */
export type Job<Result = void> = Generator<Promise<unknown>, Result, unknown>;

const PIECE_SECTORS = 2048;

/** The runs, cut to a size that any medium can take in one call. */
export function* pieces(runs: readonly Run[]): Generator<Run> {
  for (const { lba, count } of runs) {
    for (let done = 0; done < count; done += PIECE_SECTORS) {
      yield { lba: lba + done, count: Math.min(PIECE_SECTORS, count - done) };
    }
  }
}

export function* readFrom(media: Media, { lba, count }: Run): Job<Uint8Array> {
  if (media.async) return (yield media.async.read(lba, count)) as Uint8Array;
  const bytes = new Uint8Array(count * SECTOR_SIZE);
  media.read(lba, count, bytes);
  return bytes;
}

export function* writeTo(media: Media, lba: number, bytes: Uint8Array): Job {
  if (media.async) yield media.async.write(lba, bytes);
  else media.write(lba, bytes.length / SECTOR_SIZE, bytes);
}

export function* flush(media: Media): Job {
  if (media.async) yield media.async.flush();
  else media.flush();
}

export function runNow<Result>(job: Job<Result>): Result {
  return job.next().value as Result;
}

export async function runLater<Result>(job: Job<Result>): Promise<Result> {
  let step = job.next();
  while (!step.done) step = job.next(await step.value);
  return step.value;
}

/** Lets asynchronous tasks run one at a time. One that finds no other at work starts within the call. */
export class Turns {
  private last: Promise<unknown> | undefined;

  take<Result>(task: () => Promise<Result>): Promise<Result> {
    const result = this.last ? this.last.then(task) : task();
    const end = (): void => {
      if (this.last === over) this.last = undefined;
    };
    const over = (this.last = result.then(end, end));
    return result;
  }
}
