import type { WaitObserver } from '../../threads/scheduler.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import { SharedTexts } from '../../threads/shared-text.js';

const EVENT_TYPES = [
  'threadStart',
  'threadEnd',
  'call',
  'callEnd',
  'wait',
  'waitEnd',
  'command',
  'commandEnd',
  'dma',
  'dmaEnd',
  'interrupt',
  'violation',
] as const;
export type TraceEventType = (typeof EVENT_TYPES)[number];

/** One moment of a run. A `call`, `wait`, `command` or `dma` lasts until its matching `End`. */
export interface TraceEvent {
  type: TraceEventType;
  /** Console nanoseconds. */
  time: number;
  /** The thread in which it happened. */
  thread: number;
  text: string;
}

export interface Trace {
  /** The latest events, oldest first. */
  events: TraceEvent[];
  /** How many earlier events no longer fitted. */
  dropped: number;
  /** By thread number, for threads whose start may have been dropped. */
  labels: Partial<Record<number, string>>;
  powerCut?: { time: number; text: string };
}

/** A thread's last kernel calls with their times and results, oldest first. */
export interface ThreadSteps {
  thread: number;
  label: string;
  steps: string[];
}

export const stepText = (time: number, call: string): string => `${(time / 1e6).toFixed(3)} ms  ${call}`;

const TEXT_BYTES = 256;
export const STEPS_PER_THREAD = 12;
/** Thread numbers this far apart share their list of last steps. */
const STEP_LISTS = 64;

/** Keeps each thread's last steps, and the latest `capacity` events of all threads, in bounded memory. */
export class Recorder implements WaitObserver {
  private readonly total: BigInt64Array;
  private readonly times: Float64Array;
  private readonly threads: Int32Array;
  private readonly types: Uint8Array;
  private readonly texts: SharedTexts;
  private readonly steps: SharedTexts;
  private readonly stepCounts: Float64Array;
  private readonly stepOwners: Int32Array;
  private readonly labels: SharedTexts;
  private readonly list: number;
  private call = '';
  private depth = 0;

  constructor(
    memory: SharedMemory,
    private readonly threadId: number,
    private readonly capacity: number,
    private readonly now: () => number,
  ) {
    this.total = memory.bigInt64('trace total', 1);
    this.times = memory.float64('trace times', capacity);
    this.threads = memory.int32('trace threads', capacity);
    this.types = memory.bytes('trace types', capacity);
    this.texts = new SharedTexts(memory, 'trace texts', capacity, TEXT_BYTES);
    this.steps = new SharedTexts(memory, 'last steps', STEP_LISTS * STEPS_PER_THREAD, TEXT_BYTES);
    this.stepCounts = memory.float64('last step counts', STEP_LISTS);
    this.stepOwners = memory.int32('last step owners', STEP_LISTS);
    this.labels = new SharedTexts(memory, 'last step labels', STEP_LISTS, TEXT_BYTES);
    this.list = threadId % STEP_LISTS;
  }

  record(type: TraceEventType, text = '', time?: number): void {
    if (this.capacity === 0) return;
    const at = Number(Atomics.add(this.total, 0, 1n)) % this.capacity;
    this.times[at] = time ?? this.now();
    this.threads[at] = this.threadId;
    this.types[at] = EVENT_TYPES.indexOf(type);
    this.texts.set(at, text);
  }

  threadBegan(label: string): void {
    this.stepOwners[this.list] = this.threadId;
    this.stepCounts[this.list] = 0;
    this.labels.set(this.list, label);
    this.record('threadStart', label);
  }

  callBegan(text: string): void {
    this.record('call', text);
    if (this.depth++ > 0) return;
    this.call = stepText(this.now(), text);
    this.stepCounts[this.list]++;
    this.setLastStep(`${this.call} ...`);
  }

  callEnded(result: string): void {
    this.record('callEnd', result);
    if (--this.depth === 0) this.setLastStep(result ? `${this.call} ${result}` : this.call);
  }

  waitBegan(what: string): void {
    this.record('wait', what);
  }

  waitEnded(): void {
    this.record('waitEnd');
  }

  trace(): Trace {
    const total = Number(Atomics.load(this.total, 0));
    const dropped = Math.max(0, total - this.capacity);
    const events = Array.from({ length: total - dropped }, (_, index) => {
      const at = (dropped + index) % this.capacity;
      return {
        type: EVENT_TYPES[this.types[at]],
        time: this.times[at],
        thread: this.threads[at],
        text: this.texts.get(at),
      };
    });
    const labels = Object.fromEntries(this.lastSteps().map(({ thread, label }) => [thread, label]));
    return { events, dropped, labels };
  }

  lastSteps(): ThreadSteps[] {
    const lists = [...this.stepOwners].map((thread, list) => {
      const count = this.stepCounts[list];
      const kept = Math.min(count, STEPS_PER_THREAD);
      const step = (_: unknown, index: number): string =>
        this.steps.get(list * STEPS_PER_THREAD + ((count - kept + index) % STEPS_PER_THREAD));
      return { thread, label: thread ? this.labels.get(list) : '', steps: Array.from({ length: kept }, step) };
    });
    return lists.filter(({ thread }) => thread !== 0).sort((a, b) => a.thread - b.thread);
  }

  private setLastStep(text: string): void {
    this.steps.set(this.list * STEPS_PER_THREAD + ((this.stepCounts[this.list] - 1) % STEPS_PER_THREAD), text);
  }
}
