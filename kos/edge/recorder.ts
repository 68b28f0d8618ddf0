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
  'switch',
  'discCommand',
  'discCommandEnd',
] as const;
export type TraceEventType = (typeof EVENT_TYPES)[number];

/** One moment of a run. A `call`, `wait`, `command`, `discCommand` or `dma` lasts until its matching `End`. */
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
}

const TEXT_BYTES = 256;
/** Thread numbers this far apart share their label. */
const LABELS = 64;

/** Keeps the latest `capacity` events of all threads. */
export class Recorder implements WaitObserver {
  private readonly total: BigInt64Array;
  private readonly times: Float64Array;
  private readonly threads: Int32Array;
  private readonly types: Uint8Array;
  private readonly texts: SharedTexts;
  private readonly labelOwners: Int32Array;
  private readonly labels: SharedTexts;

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
    this.labelOwners = memory.int32('trace label owners', LABELS);
    this.labels = new SharedTexts(memory, 'trace labels', LABELS, TEXT_BYTES);
  }

  /** How many events there have been, the dropped ones included. */
  get count(): number {
    return Number(Atomics.load(this.total, 0));
  }

  record(type: TraceEventType, text = '', time?: number): void {
    const at = Number(Atomics.add(this.total, 0, 1n)) % this.capacity;
    this.times[at] = time ?? this.now();
    this.threads[at] = this.threadId;
    this.types[at] = EVENT_TYPES.indexOf(type);
    this.texts.set(at, text);
  }

  threadBegan(label: string): void {
    this.labelOwners[this.threadId % LABELS] = this.threadId;
    this.labels.set(this.threadId % LABELS, label);
    this.record('threadStart', label);
  }

  callBegan(text: string): void {
    this.record('call', text);
  }

  callEnded(result: string): void {
    this.record('callEnd', result);
  }

  switchForced(thread: string): void {
    this.record('switch', `switch to ${thread}`);
  }

  waitBegan(what: string): void {
    this.record('wait', what);
  }

  waitEnded(): void {
    this.record('waitEnd');
  }

  trace(): Trace {
    const total = this.count;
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
    const labels = Object.fromEntries([...this.labelOwners].map((thread, at) => [thread, this.labels.get(at)]));
    return { events, dropped, labels };
  }
}
