// Output goes straight to the descriptors. Node's streams would queue a whole file in memory behind a slow
// pipe, since the commands run without yielding, and would report a closed pipe only afterwards.
import { writeSync } from 'node:fs';

const STDOUT = 1;
const STDERR = 2;
const RETRY_MS = 1;
const CLEAR_LINE = '\r\x1b[K';

/** The reader has all it wants, as with `| head`. That is no failure. */
export class ClosedPipe extends Error {}

let isStatusShown = false;

function writeAll(descriptor: number, data: string | Uint8Array): void {
  const bytes = typeof data === 'string' ? Buffer.from(data) : data;
  for (let done = 0; done < bytes.length;) {
    try {
      done += writeSync(descriptor, bytes, done);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code === 'EPIPE' || code === 'ECONNRESET') throw new ClosedPipe();
      if (code !== 'EAGAIN') throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS);
    }
  }
}

export function print(data: string | Uint8Array): void {
  if (isStatusShown) printError('');
  writeAll(STDOUT, data);
}

export function printLines(lines: string[]): void {
  print(lines.map((line) => `${line}\n`).join(''));
}

/** Tells of work that must go on even if nobody reads any more. */
export function printNews(line: string): void {
  try {
    print(`${line}\n`);
  } catch (error) {
    if (!(error instanceof ClosedPipe)) throw error;
  }
}

export function printError(text: string): void {
  try {
    writeAll(STDERR, isStatusShown ? CLEAR_LINE + text : text);
  } catch {
    // There is nowhere left to complain, and the work should go on.
  }
  isStatusShown = false;
}

/** Shows a line at a terminal until the next message replaces it. */
export function showStatus(line: string): void {
  printError(line);
  isStatusShown = true;
}
