import type { Trace, TraceEvent, TraceEventType } from '../../kos/edge/recorder.js';

/** A `step` is a moment of a binary's thread that is no call. From `runs` to the next, the CPU is one thread's. */
export interface StoryEvent extends Omit<TraceEvent, 'type'> {
  type: TraceEventType | 'step' | 'runs' | 'powerCut' | 'failure';
}

/** A run's trace, with what the bench knows of it besides. */
export interface Story extends Omit<Trace, 'events'> {
  events: StoryEvent[];
  /** Calls inside calls are the program's own, and worth listing. */
  listsInnerCalls?: boolean;
}

export const NO_STORY: Story = { events: [], dropped: 0, labels: {} };

export const threadName = (thread: number, label: string | undefined): string =>
  `thread ${thread}${label ? ` (${label})` : ''}`;

/** With one more event after the first `count`, unless that moment has been dropped. */
export function withEvent(story: Story, count: number, event: Omit<StoryEvent, 'time'> & { time?: number }): Story {
  if (count <= 0 && story.dropped > 0) return story;
  const time = event.time ?? story.events[count - 1]?.time ?? 0;
  return { ...story, events: story.events.toSpliced(count, 0, { ...event, time }) };
}

export function withPowerCut(story: Story, time: number, text: string): Story {
  const count = story.events.findLastIndex((event) => event.time <= time) + 1;
  return withEvent(story, count, { type: 'powerCut', thread: 0, time, text });
}
