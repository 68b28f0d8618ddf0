import type { AttemptOptions } from './attempt.js';

export const Pulse = { BEATS: 0, IN_PROGRAM: 1, IN_RECOVERED: 2 } as const;

/** The signs of life of the module that this thread runs, which another thread can watch. */
export const pulse = new Int32Array(new SharedArrayBuffer(Object.keys(Pulse).length * Int32Array.BYTES_PER_ELEMENT));

const DEFAULT_HANG_LIMIT = 10;

/** A thread that stands at a breakpoint does not hang. */
const isDebugged = (): boolean => /--inspect/.test(`${process.execArgv.join()} ${process.env.NODE_OPTIONS}`);

export const hangLimitOf = ({ hangLimit }: AttemptOptions): number =>
  hangLimit ?? (isDebugged() ? Infinity : DEFAULT_HANG_LIMIT);
