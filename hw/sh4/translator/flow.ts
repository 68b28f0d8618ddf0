/** Chooses the instructions of a region: what has run and is reached from its entry, through calls as well. */
import { instructionOf } from '../instructions/decoder.js';
import type { Restrictions } from '../instructions/instruction.js';
import { RAM_MASK } from '../state/layout.js';
import type { Template } from './emitter.js';
import { FLOATING_POINT_TEMPLATES } from './floating-point.js';
import { integerTemplates } from './integer.js';
import type { Profile } from './profile.js';

/** Keeps compiling quick, and the count of unpaid instructions within its bits. */
const MOST_INSTRUCTIONS = 200;
/** A region takes in a copy of a smaller one, and hands over to a larger. */
const LARGEST_COPY = 30;
const DEEPEST_CALL = 3;

export interface Branch {
  /** The value of T on which it is taken. */
  on?: 0 | 1;
  /** A displacement of 8 or 12 bits, Rn as an address or as a displacement, or PR. */
  to: 'near' | 'far' | 'register' | 'offset' | 'return';
  calls?: boolean;
}

const BRANCHES: Partial<Record<string, Branch>> = {
  'bt label': { on: 1, to: 'near' },
  'bf label': { on: 0, to: 'near' },
  'bt/s label': { on: 1, to: 'near' },
  'bf/s label': { on: 0, to: 'near' },
  'bra label': { to: 'far' },
  'bsr label': { to: 'far', calls: true },
  'braf Rn': { to: 'offset' },
  'bsrf Rn': { to: 'offset', calls: true },
  'jmp @Rn': { to: 'register' },
  'jsr @Rn': { to: 'register', calls: true },
  rts: { to: 'return' },
};

export interface Operation {
  pc: number;
  opcode: number;
  syntax: string;
  restrictions: Restrictions;
}

/** Goes to a step of the region, or else leaves it. */
export interface Edge {
  pc: number;
  to?: Step;
  /** It leaves for an instruction that only the interpreter executes. */
  declines?: boolean;
}

/** An instruction, or a branch with its delay slot. Each call site has its own copy of a function's steps. */
export interface Step {
  first: Operation;
  branch?: Branch;
  /** The instruction itself, or the one in the branch's slot. */
  work?: Operation & { template: Template };
  instructions: number;
  /** A conditional branch has the taken one first. A computed one has its likely target, if there is any. */
  edges: Edge[];
}

export interface Source {
  readonly profile: Profile;
  /** Undefined where the interpreter must look for itself, as at a breakpoint. */
  opcodeAt(pc: number): number | undefined;
  /** The instructions in the region that starts there, or 0. */
  regionSizeAt(pc: number): number;
}

export interface Flow {
  entry: Step | undefined;
  /** The offsets in RAM of all instructions that were looked at. */
  offsets: Set<number>;
}

let templates: Map<string, Template> | undefined;

export function templateOf(syntax: string): Template | undefined {
  templates ??= new Map([...integerTemplates(), FLOATING_POINT_TEMPLATES].flatMap(Object.entries<Template>));
  return templates.get(syntax);
}

export function explore(start: number, source: Source): Flow {
  const offsets = new Set<number>();
  const steps = new Map<string, Step>();
  const entry: Edge = { pc: start };
  const isNear = (pc: number): boolean => ((pc ^ start) & (~RAM_MASK | 1)) === 0;

  function operationAt(pc: number): Operation | undefined {
    if (!isNear(pc)) return undefined;
    offsets.add(pc & RAM_MASK);
    const opcode = source.opcodeAt(pc);
    const instruction = opcode === undefined ? undefined : instructionOf(opcode);
    return instruction && { pc, opcode: opcode!, syntax: instruction[1], restrictions: instruction[3] ?? {} };
  }

  // Breadth first, so that the size limit cuts off what is furthest away. A straight run is followed at once.
  const queue: { edge: Edge; returns: number[] }[] = [{ edge: entry, returns: [] }];
  for (let size = 0, next; (next = queue.shift());) {
    const { edge, returns } = next;
    const key = `${edge.pc} ${returns.join()}`;
    edge.to = steps.get(key);
    if (edge.to || size >= MOST_INSTRUCTIONS || source.regionSizeAt(edge.pc) > LARGEST_COPY) continue;
    const step = (edge.to = stepAt(edge.pc, operationAt));
    edge.declines = !step;
    if (!step) continue;
    steps.set(key, step);
    size += step.instructions;
    step.edges = targetsOf(step, returns, source.profile).map((pc) => ({ pc: pc | 0 }));
    // It will be declined, so what follows would never run in this region.
    if (step.work && source.profile.reachesDevices(step.work.pc)) continue;
    if (!step.branch) {
      if (isNear(step.edges[0].pc)) queue.unshift({ edge: step.edges[0], returns });
      continue;
    }
    const after = step.branch.calls
      ? [...returns, step.first.pc + 4]
      : step.branch.to === 'return'
        ? returns.slice(0, -1)
        : returns;
    for (const edge of step.edges) {
      if (isNear(edge.pc) && source.profile.visitsTo(edge.pc) > 0 && after.length <= DEEPEST_CALL) {
        queue.push({ edge, returns: after });
      }
    }
  }
  return { entry: entry.to, offsets };
}

function stepAt(pc: number, operationAt: (pc: number) => Operation | undefined): Step | undefined {
  const first = operationAt(pc);
  if (!first) return undefined;
  const branch = BRANCHES[first.syntax];
  if (branch && !first.restrictions.delayed) return { first, branch, instructions: 1, edges: [] };
  const work = branch ? operationAt(pc + 2) : first;
  const template = work && templateOf(work.syntax);
  if (!template) return undefined;
  // A call sets PR only after its slot, which may yet be declined.
  if (branch && (work.restrictions.notInDelaySlot || (branch.calls && work.syntax.includes('PR')))) return undefined;
  return { first, branch, work: { ...work, template }, instructions: branch ? 2 : 1, edges: [] };
}

function targetsOf(
  { first: { pc, opcode }, branch, instructions }: Step,
  returns: number[],
  profile: Profile,
): number[] {
  const following = pc + 2 * instructions;
  if (!branch) return [following];
  if (branch.to === 'near') return [pc + 4 + ((opcode << 24) >> 23), following];
  if (branch.to === 'far') return [pc + 4 + ((opcode << 20) >> 19)];
  return branch.to === 'return' ? returns.slice(-1) : [profile.targetOf(pc)];
}
