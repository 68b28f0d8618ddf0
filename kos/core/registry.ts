import type { Core } from './core.js';
import { show } from '../edge/edge.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EFAULT, EINVAL, ENAMETOOLONG, ENOTSUP } from '../edge/errno.js';
import type { Recipe } from './portables.js';

/** A registration as it crosses threads. Without a recipe, the object is one that only `thread` has. */
interface Registration {
  kind: string;
  name: string;
  thread: number;
  recipe?: Recipe;
}

const boardKey = (index: number): string => `registration ${index}`;

/** Named objects that every thread of a machine can look up. It only grows, and the newest of a name wins. */
export class Registry<Item extends { name: string }> {
  private seen = 0;
  private readonly byName = new Map<string, Registration & { item?: Item }>();

  constructor(
    private readonly core: Core,
    private readonly kind: string,
    private readonly longestName: number,
  ) {}

  add(item: Item): void {
    const { vfs, pool, portables, scheduler, registrations } = this.core;
    const name = this.checkName(item.name);
    if (Buffer.byteLength(name) > this.longestName)
      throw new ErrnoError(ENAMETOOLONG, `a ${this.kind}'s name may have at most ${this.longestName} bytes`);
    const registration: Registration = {
      kind: this.kind,
      name,
      thread: scheduler.table.threadId,
      recipe: portables.recipeOf(item),
    };
    vfs.mounts.exclusively(() => {
      this.catchUp();
      pool.put(boardKey(this.seen), registration);
      this.byName.set(name, { ...registration, item });
      Atomics.store(registrations, 0, ++this.seen);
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
    for (; this.seen < Atomics.load(this.core.registrations, 0); this.seen++) {
      const registration = this.core.pool.get(boardKey(this.seen)) as Registration;
      if (registration.kind === this.kind) this.byName.set(registration.name, { ...registration });
    }
  }

  private checkName(name: unknown): string {
    if (typeof name === 'string' && name !== '') return name;
    throw new ErrnoError(name === '' ? EINVAL : EFAULT, `${show(name)} is no name for a ${this.kind}`);
  }
}
