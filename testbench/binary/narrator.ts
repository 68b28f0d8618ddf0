import type { ElfEvent } from '../../hw/console/result.js';
import { recordBusEvent } from '../../kos/g1/bus-events.js';
import type { Inspector } from '../debugger/inspector.js';
import { STORY_EVENTS, type Finding } from '../runs/attempt.js';
import { withEvent, type Story, type StoryEvent } from '../trace/story.js';
import { CallTracer, type Suspects } from './call-tracer.js';
import { placeOf } from './findings.js';
import type { Rig } from './rig.js';

const LONGEST_LINE = 200;
/** Reading the kernel's thread list is slow, so after this many switches a wait has no reason. */
const EXPLAINED_SWITCHES = 5000;
const NEWLINE = 0x0a;

/** Writes down the story of a binary's run. With KOS's symbols, threads have its numbers and names. */
export class Narrator {
  private events: StoryEvent[] = [];
  private dropped = 0;
  private readonly labels: Story['labels'] = { 1: 'SH-4' };
  private thread = 1;
  private readonly waiting = new Set<number>();
  private switches = 0;
  private line = '';
  private failure: { count: number; thread: number } | undefined;

  constructor(
    private readonly rig: Rig,
    private readonly inspector: Inspector,
    suspects: Suspects,
  ) {
    const { machine } = rig;
    new CallTracer(
      machine,
      inspector,
      { thread: () => this.thread, tell: (type, text) => this.record(type, text) },
      suspects,
    );
    machine.onFailure = () => (this.failure = { count: this.dropped + this.events.length, thread: this.thread });
    const main = inspector.program.file.addressOf('main');
    if (main !== undefined) {
      const remove = machine.cpu.breakAt(main, () => {
        remove();
        this.forgetBoot();
      });
    }
    this.record('threadStart');
  }

  record(type: StoryEvent['type'], text = '', time = this.rig.machine.now): void {
    if (this.events.push({ type, text, time, thread: this.thread }) < 2 * STORY_EVENTS) return;
    this.events = this.events.slice(STORY_EVENTS);
    this.dropped += STORY_EVENTS;
  }

  onEvent(event: ElfEvent): void {
    if (event.type !== 'violation') recordBusEvent(this, event, `; ${placeOf(event)}`);
    else this.record('violation', `${event.rule}: ${placeOf(event)}: ${event.message}`, event.time);
  }

  onOutput(bytes: Uint8Array): void {
    for (const byte of bytes) {
      if (byte !== NEWLINE && this.line.length < LONGEST_LINE) this.line += String.fromCharCode(byte);
      if (byte !== NEWLINE) continue;
      const text = Buffer.from(this.line, 'latin1').toString().trimEnd();
      if (text) this.record('step', `prints ${JSON.stringify(text)}`);
      this.line = '';
    }
  }

  onStall(): void {
    this.record('switch', `preempted in ${this.inspector.ownPlace(this.rig.machine)}`);
  }

  /** Call it after each `rte`. */
  returned(): void {
    const { rig, inspector, labels, waiting } = this;
    const known = inspector.currentThread(rig.machine);
    const next = known?.id ?? rig.stacks.state.current;
    if (known) labels[next] = known.name;
    if (next === this.thread) return;
    if (this.switches++ === 0 && labels[1] === 'SH-4') labels[1] = 'main';
    this.leave(known !== undefined && this.switches <= EXPLAINED_SWITCHES);
    this.thread = next;
    this.record(waiting.delete(next) ? 'waitEnd' : 'threadStart');
    this.record('runs');
  }

  /** Call it once, when the run has ended. */
  finish(finding: Finding | undefined): Story {
    const excess = Math.max(0, this.events.length - STORY_EVENTS);
    const { labels } = this;
    const named = (event: StoryEvent): StoryEvent =>
      event.type === 'threadStart' ? { ...event, text: labels[event.thread] ?? '' } : event;
    const events = this.events.slice(excess).map(named);
    const story = { events, dropped: this.dropped + excess, labels, listsInnerCalls: true };
    if (!finding) return story;
    const { count = story.dropped + events.length, thread = this.thread } =
      (finding.kind === 'stopped' && this.failure) || {};
    return withEvent(story, count - story.dropped, { type: 'failure', thread, text: finding.reason });
  }

  /** A kernel's banner would crowd out a short program's own steps. */
  private forgetBoot(): void {
    this.events = this.events.filter(({ type }) => !['step', 'call', 'callEnd'].includes(type));
  }

  private leave(isExplained: boolean): void {
    const threads = isExplained ? this.inspector.threads(this.rig.machine) : [];
    for (const { id, name } of threads) this.labels[id] = name;
    const status = threads.find(({ id }) => id === this.thread)?.status;
    if (threads.length > 0 && (status === undefined || status === 'has ended')) return this.record('threadEnd');
    const reason = status === 'sleeps' ? 'its sleep to end' : /^waits.*? for (.*)/.exec(status ?? '')?.[1];
    this.record('wait', reason ?? 'its turn');
    this.waiting.add(this.thread);
  }
}
