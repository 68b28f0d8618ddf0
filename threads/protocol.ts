import type { PackedError } from './errors.js';
import type { SharedRegions } from './shared-memory.js';

export interface ThreadStart<Payload = unknown> {
  machine: string;
  threadId: number;
  regions: SharedRegions;
  /** The part of the board that the thread is likely to need, to spare it the asking. */
  board: Map<string, unknown>;
  payload: Payload;
}

export type Outcome = { value: unknown } | { error: PackedError };

export type Request = { machine: string } & (
  | { type: 'start'; entry: string; start: ThreadStart }
  | { type: 'put'; key: string; value: unknown }
  | { type: 'get' | 'take' | 'drop'; key: string }
  | { type: 'outcome'; threadId: number; outcome: Outcome }
  | { type: 'collect' | 'kill'; threadId: number }
  | { type: 'end' }
);

/** What a worker tells the supervisor after each thread. */
export interface WorkerReport {
  hasLeftovers: boolean;
}
