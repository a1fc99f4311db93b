import { Executor } from '@ton/sandbox';

/**
 * The sandbox's executor, mended for accounts with several extra currencies. For a get-method, its emulator joins the
 * `id=amount` pairs with no space between them, and then fails to parse them: "Can't set params". So they are
 * given to it as one pair, whose amount has all the others after it.
 */
export async function createExecutor(): Promise<Executor> {
  const executor = await Executor.create();
  const runGetMethod = executor.runGetMethod.bind(executor);
  executor.runGetMethod = (args) => {
    const currencies = Object.entries(args.extraCurrency ?? {});
    if (currencies.length < 2) return runGetMethod(args);
    const [[firstId, firstAmount], ...others] = currencies;
    const amounts = [firstAmount, ...others.map(([id, amount]) => `${id}=${amount}`)].join(' ');
    return runGetMethod({ ...args, extraCurrency: { [firstId]: amounts as unknown as bigint } });
  };
  return executor;
}
