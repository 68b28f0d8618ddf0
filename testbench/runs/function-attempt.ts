import { messageOf } from '../../kos/edge/errno-error.js';
import type { ThreadViolation } from '../../kos/g1/violations.js';
import { Machine } from '../../machine/boot/boot.js';
import type { Kernel } from '../../machine/boot/kernel.js';
import { isError } from '../../threads/realm.js';
import { SeededScheduler } from '../../threads/seeded-scheduler.js';
import type { Switch } from '../../threads/switches.js';
import { MAIN_THREAD } from '../../threads/thread-table.js';
import { RecordingMedia } from '../power-cuts/write-log.js';
import { NO_STORY, withEvent, type Story, type StoryEvent } from '../trace/story.js';
import { judgeResult, parseSchedule, STORY_EVENTS } from './attempt.js';
import type { Attempt, AttemptSetup, FailureKind, Finding, ProgramFunction } from './attempt.js';
import { mute } from './mute.js';
import { hangLimitOf, pulse, Pulse } from './pulse.js';

const DEFAULT_STEP_LIMIT = 1_000_000;
/** THREAD@CHOICE=THREAD */
const SWITCH_WORD = /^(\d{1,9})@(\d{1,9})=(\d{1,9})$/;
const switchWord = ([thread, at, to]: Switch): string => `${thread}@${at}=${to}`;

/** Thrown at the program on the machine's behalf, which reports the cause itself. */
const ECHOES = ['DeadlockError', 'StepLimitError'];
/** A join that awaits a deadlock needs the event loop to run dry once, to find it. */
const DRY_SPELLS = 2;

/** As `await`, but a promise that nothing is left to settle is an error, where Node would just exit. */
async function settle(result: unknown): Promise<unknown> {
  if (typeof (result as Partial<Promise<unknown>> | undefined)?.then !== 'function') return result;
  let onDry = (): void => {};
  const abandoned = new Promise<never>((_resolve, reject) => {
    let spells = 0;
    const giveUp = (): void => reject(new Error('the program awaits a promise that nothing is left to settle'));
    onDry = () => void setImmediate(++spells > DRY_SPELLS ? giveUp : () => {});
  });
  process.on('beforeExit', onDry);
  try {
    return await Promise.race([result, abandoned]);
  } finally {
    process.off('beforeExit', onDry);
  }
}

function mountVolumes(kos: Kernel): string[] {
  const volumes = kos.mountAll();
  const warnings = volumes?.flatMap(({ slot, error }) => (error ? `/hd${slot} is not mounted: ${error}` : [])) ?? [
    kos.lastError,
  ];
  Object.assign(kos, { errno: 0, lastError: '' });
  if (volumes?.some(({ path }) => path)) return warnings;
  return [...warnings, 'the disk has no usable filesystem, so the program can reach only its raw sectors'];
}

function describeThrown(error: unknown): Finding {
  const name = isError(error) && error.name !== 'Error' ? `${error.name}: ` : '';
  return { kind: 'throw', reason: name + messageOf(error), error };
}

async function execute(body: ProgramFunction, kos: Kernel): Promise<Finding | undefined> {
  try {
    return judgeResult(await settle(body(kos)));
  } catch (error) {
    return describeThrown(error);
  }
}

function close(machine: Machine): Finding[] {
  const findings: Finding[] = [];
  try {
    machine.close();
  } catch (error) {
    findings.push({ kind: 'shutdown', reason: messageOf(error), error });
  }
  const unjoined = machine.unjoinedErrors.map((error): Finding => {
    return { kind: 'unjoined-thread', reason: error.message, error };
  });
  return [...unjoined, ...findings];
}

const describeViolation = ({ rule, thread, message }: ThreadViolation): string =>
  `protocol violation in thread ${thread}, ${rule}: ${message}`;

/** The first finding names the failure. The others follow it, unless they only repeat it. */
function combine(findings: Finding[]): Finding | undefined {
  const [first, ...others] = findings;
  if (!first) return undefined;
  const nameOf = ({ error }: Finding): string => (isError(error) ? error.name : '');
  const echoes = [...ECHOES, { violation: 'ProtocolError', hang: 'ShutdownError' }[first.kind as string]];
  const news = others.filter((other) => !echoes.includes(nameOf(other)));
  const reason = [first.reason, ...news.map((other) => `also: ${other.reason}`)].join('\n');
  return { ...first, reason, error: findings.find(({ error }) => error !== undefined)?.error };
}

/** Marks the first sign of the failure. Where there is none, it lies in how the main thread ended. */
function withFailure(story: Story, { kind, reason }: Finding, eventsInMain: number): Story {
  const isSign = ({ type, text }: StoryEvent): boolean =>
    (type === 'violation' && kind === 'violation') ||
    (type === 'callEnd' && ECHOES.some((name) => text === `threw ${name}`)) ||
    (type === 'threadEnd' && text !== '' && reason.split('\n')[0].includes(text));
  const mainEnd = eventsInMain - story.dropped;
  const sign = story.events.slice(0, kind === 'unjoined-thread' ? undefined : Math.max(0, mainEnd)).findIndex(isSign);
  const event = story.events[sign] as StoryEvent | undefined;
  const count = event ? sign + Number(event.type !== 'callEnd') : mainEnd;
  return withEvent(story, count, { type: 'failure', thread: event?.thread ?? MAIN_THREAD, text: reason });
}

function bootFor({ options, media, records, quiet }: AttemptSetup): Machine {
  const { drive, readOnly, faults, strict, allow, seed, policy, codePage, schedule } = options;
  const { stepLimit = DEFAULT_STEP_LIMIT } = options;
  const script = schedule === undefined ? undefined : parseSchedule(schedule, SWITCH_WORD);
  return new Machine({
    ...{
      disk: media,
      cd: options.cd,
      drive,
      readOnly,
      faults,
      strict,
      allow,
      seed,
      policy,
      stepLimit,
      codePage,
      quiet,
    },
    traceEvents: records ? STORY_EVENTS : 0,
    steering: { script: script?.map((row) => row.map(Number) as Switch), hangLimit: hangLimitOf(options), pulse },
  });
}

const kindOfHalt = (report: string): FailureKind =>
  (['deadlock', 'hang'] as const).find((kind) => report.startsWith(kind)) ?? 'step-limit';

/** Boots a machine, mounts its volumes, runs `body` as the main thread and shuts down, whatever happens. */
export async function attemptFunction(body: ProgramFunction, setup: AttemptSetup): Promise<Attempt> {
  const { options, media, quiet, warn } = setup;
  const machine = bootFor(setup);
  const { kos, core } = machine.context;
  const { scheduler, recorder } = core;
  if (media instanceof RecordingMedia) media.now = () => core.bus.now;

  let unmute: (() => void) | undefined;
  const outcome = await execute(() => {
    if (media) for (const warning of mountVolumes(kos)) warn(warning);
    if (quiet) unmute = mute();
    pulse[Pulse.IN_PROGRAM] = 1;
    return body(kos);
  }, kos);
  pulse[Pulse.IN_PROGRAM] = 0;
  const eventsInMain = recorder?.count ?? 0;
  const stuckInMain = scheduler.failure;
  const atShutdown = close(machine);
  const stuck = stuckInMain ?? (scheduler.failure?.startsWith('hang') ? scheduler.failure : undefined);
  unmute?.();
  recorder?.record('threadEnd', outcome?.reason);

  const findings: Finding[] = [];
  const violations = core.violations.list();
  if (!options.strict) for (const violation of violations) warn(describeViolation(violation), violation.rule);
  else if (violations.length > 0) findings.push({ kind: 'violation', reason: describeViolation(violations[0]) });
  if (stuck) findings.push({ kind: kindOfHalt(stuck), reason: stuck });
  if (outcome) findings.push(outcome);
  const finding = combine([...findings, ...atShutdown]);
  const seeded = scheduler instanceof SeededScheduler ? scheduler : undefined;
  return {
    finding,
    story() {
      const story = recorder?.trace() ?? NO_STORY;
      return finding && recorder ? withFailure(story, finding, eventsInMain) : story;
    },
    schedule: () => (seeded?.made.isComplete ? seeded.made.list().map(switchWord) : undefined),
    additions: () => seeded?.passedOver.list().map(switchWord) ?? [],
  };
}
