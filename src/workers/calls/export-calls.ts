import { SegmentWriter } from '../../cell/boc-writer';
import { joinToBytes, joinToFile, type SpooledSegment } from '../../input/join-segments';
import { type Overflow, Spool } from '../../input/source';
import { type Detour, followPath } from '../../partition/read/cells';
import { exportTree } from '../../partition/read/export-tree';
import { WALK_MEMORY_BYTES } from '../../partition/scratch/scratch';
import type { Control } from '../../support/control';
import type { Place, WorkerState } from './worker-state';

export type Exported = Detour | (SpooledSegment & { links: string[] });

/** Each database writes its share of a BOC, and one thread joins the shares. */
export class ExportCalls {
  constructor(private readonly worker: WorkerState) {}

  async exportTree(
    place: Place,
    key: string,
    path: string,
    overflow: Overflow,
    control?: Control,
  ): Promise<Exported> {
    const store = await this.worker.store(place);
    const root = followPath(store.reader, store.tree(key).root, path);
    if (typeof root !== 'number') return root;
    using spool = new Spool(overflow);
    const writer = new SegmentWriter((chunk) => spool.write(chunk));
    // The walk's files lie beside the spool's. An export that must stay in memory has no limit for either.
    const walkOverflow = { ...overflow, memoryBytes: Math.max(overflow.memoryBytes, WALK_MEMORY_BYTES) };
    const links = await store.drafts.during(() =>
      exportTree(store.reader, root, writer, this.worker.pause(control), walkOverflow),
    );
    return { ...writer.finish(), source: spool.finish(), links };
  }

  joinToBytes(segments: SpooledSegment[]): Uint8Array {
    return joinToBytes(segments);
  }

  joinToFile(segments: SpooledSegment[], path: string, control: Control): Promise<void> {
    return joinToFile(segments, path, this.worker.pause(control));
  }
}
