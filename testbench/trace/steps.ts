import { threadName, type Story, type StoryEvent } from './story.js';

/** A list that is no longer than this is printed whole. */
const WHOLE_LIST = 30;
const LAST_STEPS = 12;
/** With more switches than this, the steps around each would be no shorter than the run. */
const MOST_SWITCHES = 5;
const MOST_THREADS = 8;
const Context = { BEFORE_SWITCH: 4, AFTER_SWITCH: 8, BEFORE_RETURN: 2, AFTER_RETURN: 4 };

interface Step {
  /** Its index among the story's events. */
  event: number;
  thread: number;
  time: number;
  text: string;
  /** What is known so far of how a call ends. */
  ending: string;
  isSwitch: boolean;
}

/** What the threads did, in order, up to the failure or the power cut. A call that others overtake gets two steps. */
function stepsOf({ events, listsInnerCalls }: Story): Step[] {
  const steps: Step[] = [];
  const openCalls = new Map<number, (Step | undefined)[]>();
  const end = events.findIndex(({ type }) => type === 'failure' || type === 'powerCut');
  for (const [event, { type, thread, time, text }] of (end < 0 ? events : events.slice(0, end)).entries()) {
    const open = openCalls.get(thread) ?? openCalls.set(thread, []).get(thread)!;
    const add = (what: string, ending = ''): Step => {
      const indent = listsInnerCalls ? '  '.repeat(open.length) : '';
      steps.push({ event, thread, time, text: indent + what, ending, isSwitch: type === 'switch' });
      return steps.at(-1)!;
    };
    const handlers: Partial<Record<StoryEvent['type'], () => unknown>> = {
      call: () => open.push(open.length === 0 || listsInnerCalls ? add(text, '...') : undefined),
      callEnd() {
        const call = open.pop();
        if (call && call === steps.at(-1)) call.ending = text;
        else if (call && !(listsInnerCalls && steps.at(-1)!.thread === thread)) add(`... ${call.text.trim()}`, text);
      },
      wait() {
        const call = open.findLast(Boolean);
        if (call && call === steps.at(-1)) call.ending = `... waits for ${text}`;
      },
      step: () => add(text),
      switch: () => add(`>>> ${text}`),
      violation: () => add(`breaks the rule ${text.split(':')[0]}`),
      threadEnd: () => add(text ? `fails: ${text.split('\n')[0]}` : 'ends'),
    };
    handlers[type]?.();
  }
  return steps;
}

/** The last steps, each thread's very last, and those where a thread is switched out and where it comes back. */
function chooseSteps(steps: Step[]): number[] {
  if (steps.length <= WHOLE_LIST) return [...steps.keys()];
  const chosen = new Set([...new Map(steps.map(({ thread }, at) => [thread, at])).values()].slice(-MOST_THREADS));
  const choose = (from: number, to: number): void => {
    for (let at = Math.max(0, from); at <= Math.min(to, steps.length - 1); at++) chosen.add(at);
  };
  const switches = [...steps.keys()].filter((at) => steps[at].isSwitch);
  const isShort = switches.length <= MOST_SWITCHES;
  choose(steps.length - (isShort && switches.length > 0 ? LAST_STEPS : WHOLE_LIST), steps.length);
  for (const at of isShort ? switches : []) {
    choose(at - Context.BEFORE_SWITCH, at + Context.AFTER_SWITCH);
    const back = steps.findIndex(({ thread }, index) => index > at && thread === steps[at].thread);
    if (back >= 0) choose(back - Context.BEFORE_RETURN, back + Context.AFTER_RETURN);
  }
  for (const at of [...chosen]) if (chosen.has(at + 2)) chosen.add(at + 1);
  return [...chosen].sort((a, b) => a - b);
}

/** A line without `event` stands for steps that are left out. */
export interface StepLine {
  line: string;
  event?: number;
}

/** One list of the threads' steps, interleaved as they ran, with the stretches that matter least left out. */
export function stepLines(story: Story): StepLine[] {
  const steps = stepsOf(story);
  const labels = { ...story.labels };
  for (const { type, thread, text } of story.events) if (type === 'threadStart') labels[thread] = text;
  const rows = chooseSteps(steps).map((at) => {
    const { thread, time, text, ending } = steps[at];
    return { at, who: threadName(thread, labels[thread]), when: (time / 1e6).toFixed(3), what: `${text} ${ending}` };
  });
  const widthOf = (column: 'who' | 'when'): number => Math.max(...rows.map((row) => row[column].length));
  return rows.flatMap(({ at, who, when, what }, index) => {
    const skipped = index > 0 ? at - rows[index - 1].at - 1 : 0;
    const { event } = steps[at];
    const line = `  ${who.padEnd(widthOf('who'))}  ${when.padStart(widthOf('when'))} ms  ${what.trimEnd()}`;
    return skipped > 0 ? [{ line: `  (${skipped} more steps)` }, { line, event }] : [{ line, event }];
  });
}
