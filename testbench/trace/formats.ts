import { extname } from 'node:path';
import type { Trace } from '../../kos/edge/recorder.js';
import { toPage } from './page.js';
import { buildTimeline, type Timeline } from './timeline.js';
import { toTraceEvents } from './trace-events.js';

const FORMATS: Partial<Record<string, (timeline: Timeline) => string>> = { '.json': toTraceEvents, '.html': toPage };

/** What turns a trace into the text of the file at `path`. */
export function traceFormat(path: string): (trace: Trace) => string {
  const format = FORMATS[extname(path).toLowerCase()];
  if (!format)
    throw new RangeError(`a trace's name must end in ${Object.keys(FORMATS).join(' or ')}, unlike '${path}'`);
  return (trace) => format(buildTimeline(trace));
}
