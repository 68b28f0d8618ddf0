import type { Item, Timeline } from './timeline.js';

const PROCESS = 1;
const NS_PER_US = 1000;
/** Moments are drawn at least this far apart: a viewer hides a span of no length, and cannot nest it. */
const LEAST_GAP_NS = 10;

function spread(times: number[]): number[] {
  let previous = -Infinity;
  return times.map((time) => (previous = Math.max(time, previous + LEAST_GAP_NS)));
}

/** The Trace Event format, which Perfetto and chrome://tracing open. */
export function toTraceEvents({ headline, times, lanes, dropped }: Timeline): string {
  const drawn = spread(times);
  const metadata = (tid: number, name: string, args: object): object => ({
    ph: 'M',
    pid: PROCESS,
    tid,
    ts: 0,
    name,
    args,
  });
  const event = (tid: number, { kind, text, result, from, to }: Item): object => ({
    ...(to > from ? { ph: 'X', dur: (drawn[to] - drawn[from]) / NS_PER_US } : { ph: 'i', s: 't' }),
    pid: PROCESS,
    tid,
    ts: drawn[from] / NS_PER_US,
    cat: kind,
    name: text,
    args: { consoleNs: times[from], ...(result && { result }) },
  });
  const events = [
    metadata(0, 'process_name', { name: 'dreamdisk' }),
    ...lanes.flatMap(({ id, name, items }, index) => [
      metadata(id, 'thread_name', { name }),
      metadata(id, 'thread_sort_index', { sort_index: index }),
      ...items.map((item) => event(id, item)),
    ]),
  ];
  const lines = events.map((each) => JSON.stringify(each)).join(',\n');
  const otherData = JSON.stringify({ droppedEvents: dropped, failure: headline && { ...headline, steps: undefined } });
  return `{"displayTimeUnit":"ns","otherData":${otherData},"traceEvents":[\n${lines}\n]}\n`;
}
