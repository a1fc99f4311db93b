// The one place where the components of an open store are made, and given the others that they need.

import { join } from 'node:path';
import { BlockData } from '../blocks/block-data';
import { BlockFiles } from '../blocks/block-files';
import { BlockIndex } from '../blocks/block-index';
import { FileHashes } from '../blocks/file-hashes';
import { LiveChain } from '../blocks/live-chain';
import type { Settings } from '../config/config';
import { BLOCK_DATA_DIR } from '../database/folders';
import type { Lock } from '../database/lock';
import { DiskUsage } from '../engine/disk-usage';
import type { Engine } from '../engine/engine';
import type { JournalFollower } from '../engine/journal-follower';
import type { Platform } from '../engine/platform';
import { Reserve, volumesOf } from '../engine/reserve';
import { WriteAccess } from '../engine/write-access';
import { Follower } from '../follow/follower';
import { Collector } from '../gc/collector';
import { EdgeFinder } from '../gc/recent-blocks';
import { SpaceKeeper } from '../gc/space-keeper';
import { Importer } from '../import/importer';
import { ImportSaver } from '../import/save-state';
import { TempFileStorage } from '../input/temp-files';
import { ChainLoader } from '../load/chain-loader';
import { LoadStream } from '../load/load-stream';
import { StateLoader } from '../load/state-loader';
import { BlockSaver } from '../save/block-saver';
import { BocReader } from '../save/boc-reader';
import { SaveGroups } from '../save/save-groups';
import { SaveJobs } from '../save/save-jobs';
import { SaveQueue } from '../save/save-queue';
import { StateSaver } from '../save/state-saver';
import { UpdateSaver } from '../save/update-saver';
import { Leases } from '../states/leases';
import { ReplicaReads } from '../states/replica-reads';
import { VirtualStateCache } from '../states/virtual-state-cache';
import { StepPlanner } from '../subscribe/next-step';
import { Subscriptions } from '../subscribe/subscriptions';
import { PartialSaver } from '../sync/partial-saver';
import { Syncs } from '../sync/syncs';
import { BlockWalker } from '../transactions/block-walker';
import { IndexTable } from '../transactions/index-table';
import { TransactionIndexer } from '../transactions/indexer';
import { TransactionReader } from '../transactions/reader';
import type { Databases } from '../workers/databases';
import { Decoder } from '../workers/decoder';
import { EffectRunner } from './effect-runner';

/** What opening a store has by the time its journal is read. */
export interface Foundation {
  settings: Settings;
  platform: Platform;
  lock: Lock;
  engine: Engine;
  databases: Databases;
  /** Only in a read-only store. */
  journalFollower?: JournalFollower;
}

/** Only the public objects and the maintenance tasks see this, and each picks the few that it uses. */
export interface Components extends Foundation {
  temp: TempFileStorage;
  index: BlockIndex;
  chain: LiveChain;
  blockData: BlockData;
  decoder: Decoder;
  virtualStates: VirtualStateCache;
  leases: Leases;
  transactionTable: IndexTable;
  transactionIndexer: TransactionIndexer;
  transactionReader: TransactionReader;
  writeAccess: WriteAccess;
  reserve: Reserve;
  diskUsage: DiskUsage;
  saveQueue: SaveQueue;
  blockSaver: BlockSaver;
  updateSaver: UpdateSaver;
  stateSaver: StateSaver;
  effectRunner: EffectRunner;
  loader: StateLoader;
  chainLoader: ChainLoader;
  importer: Importer;
  edges: EdgeFinder;
  collector: Collector;
  follower: Follower;
  subscriptions: Subscriptions;
  syncs: Syncs;
}

export function wire(foundation: Foundation): Components {
  const { settings, platform, engine, databases } = foundation;
  const { rootDir } = settings;
  const { journalFollower } = foundation;
  const { disk } = platform;
  const { pool } = databases;

  const temp = new TempFileStorage(disk, settings.scratchDir, engine);
  const writeAccess = new WriteAccess(engine, databases);
  const reserve = new Reserve(disk, () => volumesOf(settings, engine.journal.layout));
  const diskUsage = new DiskUsage(disk, rootDir, databases);

  const index = new BlockIndex(engine);
  const chain = new LiveChain(engine.ledger);
  const blockData = new BlockData(
    engine,
    new BlockFiles(disk, join(rootDir, BLOCK_DATA_DIR)),
    journalFollower,
  );
  const fileHashes = new FileHashes(engine);
  const decoder = new Decoder(pool);
  const virtualStates = new VirtualStateCache(
    engine,
    index,
    databases,
    decoder,
    blockData,
    settings.maxNewCells,
  );
  const leases = new Leases(index);

  const walker = new BlockWalker(databases, decoder, blockData);
  const transactionTable = new IndexTable(engine);
  const transactionIndexer = new TransactionIndexer(
    engine,
    transactionTable,
    walker,
    settings.transactionSeconds,
  );
  const transactionReader = new TransactionReader({
    journalFollower,
    engine,
    index,
    leases,
    walker,
    transactionTable,
    transactionIndexer,
  });

  const bocs = new BocReader(engine, pool, decoder, temp);
  const saveQueue = new SaveQueue(engine, writeAccess);
  const jobs = new SaveJobs(engine, virtualStates, settings);
  const blockSaver = new BlockSaver(engine, index, blockData, fileHashes, bocs, saveQueue, jobs);
  const updateSaver = new UpdateSaver(engine, index, blockData, bocs, saveQueue, blockSaver);
  const stateSaver = new StateSaver(engine, index, bocs, saveQueue, jobs);
  const effectRunner = new EffectRunner(
    engine,
    databases,
    blockData,
    virtualStates,
    jobs,
    new SaveGroups(engine, databases, virtualStates, jobs),
    transactionIndexer,
  );

  const replica =
    journalFollower && new ReplicaReads(engine, journalFollower, index, databases, virtualStates);
  const readTools = { replica, engine, databases, virtualStates, leases, temp, loads: new LoadStream() };
  const loader = new StateLoader(readTools, index, jobs, updateSaver, settings.step);
  const chainLoader = new ChainLoader({ ...readTools, blockData }, index, chain, jobs);

  const importSaver = new ImportSaver(engine, index, databases, leases, jobs, stateSaver);
  const importer = new Importer({
    engine,
    databases,
    temp,
    disk,
    rootDir,
    writeAccess,
    reserve,
    importSaver,
  });

  const edges = new EdgeFinder(engine, index, blockData, leases);
  const space = new SpaceKeeper(engine, databases, reserve, diskUsage);
  const collector = new Collector({
    engine,
    index,
    blockData,
    leases,
    saveQueue,
    writeAccess,
    edges,
    space,
    transactionTable,
  });

  const inputTools = { pool, temp, storeDir: rootDir, retrying: engine.retryWhileUnavailable.bind(engine) };
  const follower = new Follower({
    engine,
    index,
    jobs,
    fileHashes,
    leases,
    writeAccess,
    blockSaver,
    collector,
    loader,
    blockData,
    inputTools,
  });

  const { main } = databases;
  const partialSaver = new PartialSaver(engine, index, main, bocs, saveQueue, jobs);
  const syncs = new Syncs({
    engine,
    index,
    chain,
    main,
    leases,
    writeAccess,
    importer,
    blockSaver,
    partialSaver,
    collector,
  });

  return {
    ...foundation,
    syncs,
    chain,
    temp,
    index,
    blockData,
    decoder,
    virtualStates,
    leases,
    transactionTable,
    transactionIndexer,
    transactionReader,
    writeAccess,
    reserve,
    diskUsage,
    saveQueue,
    blockSaver,
    updateSaver,
    stateSaver,
    effectRunner,
    loader,
    chainLoader,
    importer,
    edges,
    collector,
    follower,
    subscriptions: new Subscriptions(readTools, new StepPlanner(engine.ledger, chain), writeAccess),
  };
}
