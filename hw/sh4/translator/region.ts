/** Writes a region as one function, which takes its entry's PC and returns the PC at which it left. */
import { At, RAM_MASK, wordAt } from '../state/layout.js';
import { Sr } from '../state/registers.js';
import { Emitter, type Path, UNPAID_SHIFT } from './emitter.js';
import type { Edge, Step } from './flow.js';
import type { Profile } from './profile.js';
import { Exit } from './runtime.js';
import { type Shape, structure } from './structure.js';
import {
  block,
  type Code,
  type Definition,
  either,
  give,
  i32,
  jump,
  type Label,
  loop,
  Type,
  UNREACHABLE,
  when,
} from './wasm.js';

const AT_A_JOIN: Path = { unpaid: 0, fpuChecked: 0, fpuMode: 0 };

export function writeRegion(entry: Step, profile: Profile): { definition: Definition; needsSines: boolean } {
  const shapes = structure(entry);
  const needsSines = [...shapes.keys()].some(({ work }) => work?.syntax.startsWith('fsca'));
  return { definition: new RegionWriter(shapes, profile).write(entry), needsSines };
}

/** A step is the label of the block that ends before it, and its shape that of the loop that it heads. */
class RegionWriter {
  private readonly e = new Emitter();
  private readonly budget = this.e.signature.local();
  /** T or the target, as the branch found it before its delay slot. */
  private readonly decision = this.e.signature.local();
  private readonly left: Label = {};

  constructor(
    private readonly shapes: Map<Step, Shape>,
    private readonly profile: Profile,
  ) {}

  write(entry: Step): Definition {
    const { e, budget } = this;
    const [pc] = e.signature.parameters;
    const steps = [this.shapes.get(entry)!.isLoopHead ? [] : this.checkBudget(entry), this.tree(entry), UNREACHABLE];
    const afterDecline = [
      e.x.set([]), // what the block left on the stack
      budget.set(i32.sub(budget.get, i32.shrU(e.x.get, UNPAID_SHIFT))),
      i32.store(At.exit, Exit.DECLINED),
      i32.or(i32.and(i32.shl(e.x.get, 1), RAM_MASK), entry.first.pc & ~RAM_MASK),
    ];
    const body = [
      when(i32.or(i32.ne(pc.get, entry.first.pc), this.isWrongMode(entry)), [
        i32.store(At.exit, Exit.DECLINED),
        give(pc.get),
      ]),
      budget.set(i32.load(At.budget)),
      e.loadRegisters(),
      block(this.left, [block(e.declined, steps, Type.I32), afterDecline], Type.I32),
      i32.store(At.budget, budget.get),
    ];
    return { signature: e.signature, body };
  }

  /** Nothing in a region changes SR.MD or SR.FD, so one look at them serves. */
  private isWrongMode(entry: Step): Code {
    const needs = [...this.shapes.keys()].map(({ work }) => work?.restrictions);
    const set = entry.first.pc < 0 || needs.some((need) => need?.privileged) ? Sr.MD : 0;
    const clear = needs.some((need) => need?.fpu) ? Sr.FD : 0;
    return i32.ne(i32.and(i32.load(wordAt('mode')), set | clear), set);
  }

  private checkBudget(step: Step): Code {
    const isShort = i32.ltS(this.budget.get, this.shapes.get(step)!.longestPath);
    return when(isShort, [i32.store(At.exit, Exit.SHORT_BUDGET), step.first.pc, jump(this.left)]);
  }

  /** The step, and all that it dominates. */
  private tree(step: Step): Code {
    const shape = this.shapes.get(step)!;
    const paid = shape.isLoopHead ? this.pay() : [];
    if (shape.isLoopHead) this.e.path = AT_A_JOIN;
    let code = this.step(step);
    for (const join of shape.joins) {
      this.e.path = AT_A_JOIN;
      code = [block(join, code), this.tree(join)];
    }
    return shape.isLoopHead ? [paid, loop(shape, [this.checkBudget(step), code])] : code;
  }

  private step(step: Step): Code {
    const { e, decision } = this;
    const { first, branch, edges } = step;
    const n = (first.opcode >> 8) & 15;
    if (!branch) return [this.work(step), this.follow(step, edges[0])];
    if (branch.on !== undefined) {
      const [ifSet, ifClear] = branch.on ? edges : edges.toReversed();
      return [
        decision.set(e.get('t')),
        this.work(step),
        either(decision.get, this.follow(step, ifSet), this.follow(step, ifClear)),
      ];
    }
    const link = branch.calls ? e.set('pr', first.pc + 4) : [];
    if (branch.to === 'far') return [this.work(step), link, this.follow(step, edges[0])];
    const target = branch.to === 'return' ? e.get('pr') : i32.add(e.get(n), branch.to === 'offset' ? first.pc + 4 : 0);
    const before = [decision.set(target), this.work(step), link];
    const leave = [this.pay(), i32.store(wordAt('lastBranch'), first.pc), decision.get, jump(this.left)];
    return [
      before,
      edges[0]?.to ? [when(i32.ne(decision.get, edges[0].pc), leave), this.follow(step, edges[0])] : leave,
    ];
  }

  private work(step: Step): Code {
    const { e } = this;
    const { first, work, instructions } = step;
    let code: Code = [];
    if (work) {
      e.pc = work.pc;
      e.isInTightLoop = this.shapes.get(step)!.isInTightLoop;
      e.resumeAt = first.pc;
      e.seenFpuMode = this.profile.fpuModeAt(work.pc);
      code = work.template(e, (work.opcode >> 8) & 15, (work.opcode >> 4) & 15, work.opcode);
    }
    e.path = { ...e.path, unpaid: e.path.unpaid + instructions };
    return code;
  }

  /** It leaves the path as it found it, for the branch's other edge. */
  private follow(from: Step, { pc, to, declines }: Edge): Code {
    const { e } = this;
    const { path } = e;
    if (declines) {
      e.resumeAt = pc;
      return e.decline();
    }
    if (!to)
      return [this.pay(), from.branch ? i32.store(wordAt('lastBranch'), from.first.pc) : [], pc, jump(this.left)];
    const shape = this.shapes.get(to)!;
    if (shape.order <= this.shapes.get(from)!.order) return [this.pay(), jump(shape)];
    if (shape.forwardEdgesIn > 1) return [this.pay(), jump(to)];
    const code = this.tree(to);
    e.path = path;
    return code;
  }

  private pay(): Code {
    const { unpaid } = this.e.path;
    return unpaid ? this.budget.set(i32.sub(this.budget.get, unpaid)) : [];
  }
}
