import { extname } from 'node:path';
import { toPage } from './page.js';
import type { Story } from './story.js';
import { buildTimeline, type Headline, type Timeline } from './timeline.js';
import { toTraceEvents } from './trace-events.js';

const FORMATS: Partial<Record<string, (timeline: Timeline) => string>> = { '.json': toTraceEvents, '.html': toPage };

/** What turns a trace into the text of the file at `path`. */
export function traceFormat(path: string): (story: Story, headline?: Headline) => string {
  const format = FORMATS[extname(path).toLowerCase()];
  if (!format)
    throw new RangeError(`a trace's name must end in ${Object.keys(FORMATS).join(' or ')}, unlike '${path}'`);
  return (story, headline) => format(buildTimeline(story, headline));
}
