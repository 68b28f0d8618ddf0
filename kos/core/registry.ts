import type { Core } from './core.js';
import { show } from '../edge/edge.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EFAULT, EINVAL, ENAMETOOLONG, ENOTSUP } from '../edge/errno.js';
import type { Recipe } from './portables.js';

/** A registration as it crosses threads. Without a recipe, the object is one that only `thread` has. */
interface Registration {
  name: string;
  thread: number;
  recipe?: Recipe;
}

/** Named objects that every thread of a machine can look up. It only grows, and the newest of a name wins. */
export class Registry<Item extends { name: string }> {
  private seen = 0;
  private readonly byName = new Map<string, Registration & { item?: Item }>();

  constructor(
    private readonly core: Core,
    /** In shared memory: how many registrations the board has. */
    private readonly count: Int32Array,
    private readonly kind: string,
    private readonly longestName: number,
  ) {}

  add(item: Item): void {
    const { vfs, pool, portables, scheduler } = this.core;
    const name = this.checkName(item.name);
    if (Buffer.byteLength(name) > this.longestName)
      throw new ErrnoError(ENAMETOOLONG, `a ${this.kind}'s name may have at most ${this.longestName} bytes`);
    const registration: Registration = { name, thread: scheduler.table.threadId, recipe: portables.recipeOf(item) };
    vfs.mounts.exclusively(() => {
      this.catchUp();
      pool.put(this.boardKey(this.seen), registration);
      this.byName.set(name, { ...registration, item });
      Atomics.store(this.count, 0, ++this.seen);
    });
  }

  find(name: string): Item | undefined {
    this.catchUp();
    const found = this.byName.get(this.checkName(name));
    if (!found || found.item) return found?.item;
    if (found.recipe) return (found.item = this.core.build(found.recipe) as Item);
    throw new ErrnoError(
      ENOTSUP,
      `the ${this.kind} ${name} is a plain object that only thread ${found.thread} has; make it with loadFilesystem or loadStorageDevice to use it in every thread`,
    );
  }

  private catchUp(): void {
    for (; this.seen < Atomics.load(this.count, 0); this.seen++) {
      const registration = this.core.pool.get(this.boardKey(this.seen)) as Registration;
      this.byName.set(registration.name, { ...registration });
    }
  }

  private checkName(name: unknown): string {
    if (typeof name === 'string' && name !== '') return name;
    throw new ErrnoError(name === '' ? EINVAL : EFAULT, `${show(name)} is no name for a ${this.kind}`);
  }

  private boardKey(index: number): string {
    return `${this.kind} ${index}`;
  }
}
