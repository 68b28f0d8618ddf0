import { messageOf } from '../../kos/edge/errno-error.js';
import type { ThreadViolation } from '../../kos/g1/violations.js';
import { Machine } from '../../machine/boot/boot.js';
import type { Kernel } from '../../machine/boot/kernel.js';
import { judgeResult, NO_TRACE, type Attempt, type AttemptSetup, type Finding } from './attempt.js';
import { mute } from './mute.js';
import { DEFAULT_STEP_LIMIT, type ProgramFunction } from './options.js';
import { RecordingMedia } from '../power-cuts/write-log.js';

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
  const name = error instanceof Error && error.name !== 'Error' ? `${error.name}: ` : '';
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
  const nameOf = ({ error }: Finding): string => (error instanceof Error ? error.name : '');
  const echoes = first.kind === 'violation' ? [...ECHOES, 'ProtocolError'] : ECHOES;
  const news = others.filter((other) => !echoes.includes(nameOf(other)));
  const reason = [first.reason, ...news.map((other) => `also: ${other.reason}`)].join('\n');
  return { ...first, reason, error: findings.find(({ error }) => error !== undefined)?.error };
}

/** Boots a machine, mounts its volumes, runs `body` as the main thread and shuts down, whatever happens. */
export async function attemptFunction(body: ProgramFunction, setup: AttemptSetup): Promise<Attempt> {
  const { options, media, traceEvents, quiet, warn } = setup;
  const { drive, readOnly, faults, strict, seed, policy, stepLimit = DEFAULT_STEP_LIMIT, codePage } = options;
  const settings = { drive, readOnly, faults, strict, seed, policy, stepLimit, codePage, traceEvents, quiet };
  const machine = new Machine({ ...settings, disk: media });
  const { kos, core } = machine.context;
  if (media instanceof RecordingMedia) media.now = () => core.bus.now;

  let unmute: (() => void) | undefined;
  const outcome = await execute(() => {
    if (media) for (const warning of mountVolumes(kos)) warn(warning);
    if (quiet) unmute = mute();
    return body(kos);
  }, kos);
  // Shutting down throws the other threads out of their calls, which would hide where they stood.
  const lastSteps = core.recorder?.lastSteps() ?? [];
  const stuck = core.scheduler.failure;
  const atShutdown = close(machine);
  unmute?.();
  core.recorder?.record('threadEnd', outcome?.reason);

  const findings: Finding[] = [];
  const violations = core.violations.list();
  if (!strict) for (const violation of violations) warn(describeViolation(violation), violation.rule);
  else if (violations.length > 0) findings.push({ kind: 'violation', reason: describeViolation(violations[0]) });
  if (stuck) findings.push({ kind: stuck.startsWith('deadlock') ? 'deadlock' : 'step-limit', reason: stuck });
  if (outcome) findings.push(outcome);
  return { finding: combine([...findings, ...atShutdown]), lastSteps, trace: () => core.recorder?.trace() ?? NO_TRACE };
}
