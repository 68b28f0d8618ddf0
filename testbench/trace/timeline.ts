import type { StepLine } from './steps.js';
import { threadName, type Story, type StoryEvent } from './story.js';

export type SpanKind = 'call' | 'wait' | 'command' | 'dma' | 'runs';
export type MarkKind =
  'interrupt' | 'violation' | 'threadStart' | 'threadEnd' | 'powerCut' | 'switch' | 'step' | 'failure';

/** `from` and `to` are indexes into the timeline's `times`. A mark has `from` equal to `to`. */
export interface Item {
  kind: SpanKind | MarkKind;
  text: string;
  /** How a span ended. */
  result: string;
  from: number;
  to: number;
  /** How many spans of its lane enclose it. */
  depth: number;
}

export interface Lane {
  /** A thread's number; the bus's lanes come after all of those. */
  id: number;
  name: string;
  /** By `from`, the outer before the inner. */
  items: Item[];
}

/** What a trace says of the failure that it shows. */
export interface Headline {
  message: string;
  seed: number | undefined;
  replays: { title: string; command: string }[];
  /** An event's moment is its index plus one. */
  steps: StepLine[];
}

export interface Timeline {
  headline: Headline | undefined;
  /** Console nanoseconds of each moment, never falling. Calls that hit the cache may share one. */
  times: number[];
  lanes: Lane[];
  dropped: number;
}

const FIRST_BUS_LANE = 1_000_000_000;
const BUS_LANE_NAMES = ['CPU', 'G1 bus: ATA commands', 'G1 bus: disc commands', 'G1 bus: DMA', 'G1 bus: interrupts'];
const [CPU, COMMANDS, DISC, DMA, INTERRUPTS] = BUS_LANE_NAMES.map((_name, index) => FIRST_BUS_LANE + index);
const UNFINISHED = 'unfinished';
const BEGAN_EARLIER = '(began before the trace)';

/** Without a `lane`, it goes to its thread's. */
type Rule = { lane?: number } & ({ opens: SpanKind } | { closes: SpanKind } | { marks: MarkKind });

const RULES: Record<StoryEvent['type'], Rule> = {
  threadStart: { marks: 'threadStart' },
  threadEnd: { marks: 'threadEnd' },
  violation: { marks: 'violation' },
  switch: { marks: 'switch' },
  step: { marks: 'step' },
  failure: { marks: 'failure' },
  runs: { opens: 'runs', lane: CPU },
  discCommand: { opens: 'command', lane: DISC },
  discCommandEnd: { closes: 'command', lane: DISC },
  call: { opens: 'call' },
  callEnd: { closes: 'call' },
  wait: { opens: 'wait' },
  waitEnd: { closes: 'wait' },
  command: { opens: 'command', lane: COMMANDS },
  commandEnd: { closes: 'command', lane: COMMANDS },
  dma: { opens: 'dma', lane: DMA },
  dmaEnd: { closes: 'dma', lane: DMA },
  interrupt: { marks: 'interrupt', lane: INTERRUPTS },
  powerCut: { marks: 'powerCut', lane: COMMANDS },
};

const TEXTS: Partial<Record<Item['kind'], (text: string) => string>> = {
  wait: (what) => `waits for ${what}`,
  threadStart: () => 'starts',
  threadEnd: (error) => (error ? `fails: ${error}` : 'ends'),
};

class LaneBuilder {
  private readonly items: Item[] = [];
  private readonly open: Item[] = [];
  /** Only until a lane's first span can an end belong to one that the ring has dropped. A thread's may nest. */
  private mayHaveLostStart: boolean;

  constructor(
    private readonly isBus: boolean,
    dropped: number,
  ) {
    this.mayHaveLostStart = dropped > 0;
  }

  add(rule: Rule, text: string, at: number): void {
    if ('closes' in rule) return this.close(rule.closes, text, at);
    const kind = 'opens' in rule ? rule.opens : rule.marks;
    const item = { kind, text: TEXTS[kind]?.(text) ?? text, result: '', from: at, to: at, depth: 0 };
    // A reset ends a command without a word, and a thread that dies leaves its call.
    if (kind === 'threadEnd' || (this.isBus && 'opens' in rule)) this.closeAll(at);
    this.items.push(item);
    if ('marks' in rule) return;
    this.open.push(item);
    if (this.isBus) this.mayHaveLostStart = false;
  }

  finish(at: number): Item[] {
    this.closeAll(at);
    const items = this.items.sort((a, b) => a.from - b.from || b.to - a.to);
    const enclosing: Item[] = [];
    for (const item of items) {
      while (enclosing.length > 0 && enclosing.at(-1)!.to <= item.from) enclosing.pop();
      item.depth = enclosing.length;
      if (item.to > item.from) enclosing.push(item);
    }
    return items;
  }

  private close(kind: SpanKind, result: string, at: number): void {
    const span = this.open.pop();
    if (span) Object.assign(span, { result, to: at });
    else if (this.mayHaveLostStart) this.items.push({ kind, text: BEGAN_EARLIER, result, from: 0, to: at, depth: 0 });
  }

  private closeAll(at: number): void {
    for (const span of this.open.splice(0))
      Object.assign(span, { result: span.kind === 'runs' ? '' : UNFINISHED, to: at });
  }
}

/** Pairs a trace's events into properly nested spans. */
export function buildTimeline({ events: moments, dropped, labels }: Story, headline?: Headline): Timeline {
  const builders = new Map([[COMMANDS, new LaneBuilder(true, dropped)]]);
  const names = { ...labels };
  const nameOf = (id: number): string => BUS_LANE_NAMES[id - FIRST_BUS_LANE] ?? threadName(id, names[id]);
  // One more moment at each end, for the spans that reach past the trace.
  const times = [moments[0]?.time ?? 0];
  for (const { type, time, thread, text } of moments) {
    const rule = RULES[type];
    const id = rule.lane ?? thread;
    if (type === 'threadStart') names[thread] = text;
    if (!builders.has(id)) builders.set(id, new LaneBuilder(id >= FIRST_BUS_LANE, dropped));
    builders.get(id)!.add(rule, type === 'runs' ? nameOf(thread) : text, times.length);
    times.push(Math.max(time, times.at(-1)!));
  }
  times.push(times.at(-1)!);
  const lanes = [...builders].map(([id, lane]) => ({ id, name: nameOf(id), items: lane.finish(times.length - 1) }));
  return { headline, times, lanes: lanes.sort((a, b) => a.id - b.id), dropped };
}
