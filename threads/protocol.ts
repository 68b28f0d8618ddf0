import type { MessagePort } from 'node:worker_threads';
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

/** @internal What a pool worker receives. `port` is its own line to the supervisor. */
export interface ThreadTask<Payload> extends ThreadStart<Payload> {
  port: MessagePort;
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

/** A request with `answered` gets a reply on the same port, after which that word is set to 1. */
export type Message = Request & { answered?: Int32Array };

/** @internal */
export interface SupervisorData {
  port: MessagePort;
  /** What a worker is started on at once, before any thread asks for it. */
  firstEntry: string | undefined;
}

export interface WorkerData {
  /** Set just before a thread ends, when its worker is about to be free. */
  ending: Int32Array;
}

/** What a worker tells the supervisor after each thread. */
export interface WorkerReport {
  hasLeftovers: boolean;
}
