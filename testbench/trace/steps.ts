import { stepText, STEPS_PER_THREAD, type ThreadSteps, type Trace } from '../../kos/edge/recorder.js';
import { buildTimeline, FIRST_BUS_LANE } from './timeline.js';

/** Each thread's last kernel calls as they stood at `time`, so far as the trace reaches back. */
export function stepsBefore(trace: Trace, time: number): ThreadSteps[] {
  const { times, lanes } = buildTimeline(trace);
  return lanes.flatMap(({ id, items }) => {
    const steps = items
      .filter(({ kind, depth, from }) => kind === 'call' && depth === 0 && from > 0 && times[from] <= time)
      .slice(-STEPS_PER_THREAD)
      .map(({ text, result, from, to }) => `${stepText(times[from], text)} ${times[to] <= time ? result : '...'}`);
    return id < FIRST_BUS_LANE && steps.length > 0 ? { thread: id, label: trace.labels[id] ?? '', steps } : [];
  });
}
