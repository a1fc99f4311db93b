// A query is the part of a command that needs the store. It runs wherever the store is open, and takes and gives only
// plain data. Reading input and printing stay with the command.

/** What a query has of the process that asks. */
export interface Asker {
  signal: AbortSignal;
  onProgress(this: void, done: number, total: number | undefined): void;
  warn(this: void, message: string): void;
  /** A path of the asker's, in a form that means the same file to the query. */
  pathOf(this: void, given: string): string;
}

/** It gives one value, or is an async generator of many. */
export type Query<Store> = (store: Store, input: never, asker: Asker) => unknown;

export async function* runQuery<Store>(
  query: Query<Store>,
  store: Store,
  input: unknown,
  asker: Asker,
): AsyncGenerator<unknown> {
  const result = await query(store, input as never, asker);
  if (Symbol.asyncIterator in Object(result)) yield* result as AsyncIterable<unknown>;
  else yield result;
}
