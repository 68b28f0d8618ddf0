import { types } from 'node:util';
import { isPlainObject, isUrl } from '../../threads/realm.js';
import { ErrnoError, messageOf } from '../edge/errno-error.js';
import { EINVAL } from '../edge/errno.js';
import type { G1Range } from '../g1/disk-range.js';

/** How another thread makes its own copy of an object that has methods. */
export type Recipe =
  | { kind: 'g1'; range: G1Range }
  | { kind: 'module'; url: string; param: unknown }
  | { kind: 'layer'; name: string; param: unknown };

const RECIPE = 'dreamdisk recipe';

export const cannotCross = (cloneError: unknown): ErrnoError =>
  new ErrnoError(EINVAL, `the parameter cannot cross threads: ${messageOf(cloneError)}`);

/** Copies arrays, plain objects, maps and sets, putting in whatever `replace` gives for an object. */
function rebuild(value: unknown, replace: (object: object) => unknown, seen = new Map<object, unknown>()): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (seen.has(value)) return seen.get(value);
  const remember = <Copy>(copy: Copy): Copy => (seen.set(value, copy), copy);
  const inner = (item: unknown): unknown => rebuild(item, replace, seen);
  const replacement = replace(value);
  if (replacement !== undefined) return remember(replacement);
  if (types.isMap(value)) {
    const copy = remember(new Map());
    for (const [key, item] of value) copy.set(inner(key), inner(item));
    return copy;
  }
  if (types.isSet(value)) {
    const copy = remember(new Set());
    for (const item of value) copy.add(inner(item));
    return copy;
  }
  if (!Array.isArray(value) && !isPlainObject(value)) return value;
  const copy = remember(Array.isArray(value) ? new Array<unknown>(value.length) : {});
  for (const [key, item] of Object.entries(value)) {
    Object.defineProperty(copy, key, { value: inner(item), enumerable: true, writable: true, configurable: true });
  }
  return copy;
}

/** Lets block devices, handlers and statically initialised locks cross threads, which structured cloning cannot. */
export class Portables {
  private readonly known = new WeakMap<object, { recipe: Recipe; members: [string, unknown][] }>();

  constructor(
    private readonly build: (recipe: Recipe) => object,
    /** Gives a lock that so far is only an initialiser its place in shared memory. */
    private readonly settle: (object: object) => void,
  ) {}

  register(object: object, recipe: Recipe): void {
    const members = Object.entries(object).filter(([, member]) => typeof member === 'function');
    this.known.set(object, { recipe, members });
  }

  /** Undefined for a plain object, and for one whose methods were replaced: its recipe would not replace them. */
  recipeOf(object: object): Recipe | undefined {
    const known = this.known.get(object);
    const intact = known?.members.every(([name, member]) => (object as Record<string, unknown>)[name] === member);
    return intact ? known?.recipe : undefined;
  }

  pack(value: unknown): unknown {
    return rebuild(value, (object) => {
      this.settle(object);
      if (isUrl(object)) return { [RECIPE]: object.href };
      const recipe = this.recipeOf(object);
      return recipe && { [RECIPE]: recipe };
    });
  }

  /** As `pack`, for a value that will cross later: what cannot is refused now. */
  packChecked(value: unknown): unknown {
    try {
      return structuredClone(this.pack(value));
    } catch (error) {
      throw (error as Error).name === 'DataCloneError' ? cannotCross(error) : error;
    }
  }

  unpack(value: unknown): unknown {
    return rebuild(value, (object) => {
      const recipe = (object as { [RECIPE]?: Recipe | string })[RECIPE];
      return typeof recipe === 'string' ? new URL(recipe) : recipe && this.build(recipe);
    });
  }
}
