import type { MessagePort } from 'node:worker_threads';
import type { MediaHandle } from '../../hw/index.js';
import { packError, unpackError, type PackedError } from '../../threads/errors.js';
import type { Mode } from './bench.js';
import type { Evidence } from './evidence.js';
import type { Job } from './job.js';
import type { AnyOptions } from './options.js';

/** A bench, as plain data from which a worker opens its own. */
export interface BenchPlan {
  program: string;
  options: AnyOptions;
  /** In place of `options.disk`. */
  media: MediaHandle | undefined;
  mode: Mode;
}

/** @internal The port is a line of our own, since a program may post to its parent too. */
export interface JobWorkerData {
  port: MessagePort;
}

export interface JobRequest {
  method: keyof Job | 'open' | 'close';
  parameters: unknown[];
}

export type JobMessage =
  | { type: 'pulse'; pulse: Int32Array }
  | { type: 'warning'; message: string; topic: string }
  | { type: 'progress'; share: number }
  | { type: 'result'; value: unknown }
  | { type: 'error'; error: PackedError };

function mapError(evidence: Evidence, map: (error: never) => unknown): Evidence {
  const { finding } = evidence;
  if (finding?.error === undefined) return evidence;
  return { ...evidence, finding: { ...finding, error: map(finding.error as never) } };
}

/** What a program threw crosses threads as data. */
export const packEvidence = (evidence: Evidence): Evidence => mapError(evidence, packError);
export const unpackEvidence = (evidence: Evidence): Evidence => mapError(evidence, unpackError);
