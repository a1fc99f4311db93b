// The TL constructors of the liteserver protocol, as numbers.

export const ADNL = { query: 0xb48bf97a, answer: 0x0fac8416, ping: 0x4d082b9a, pong: 0xdc69fb03 } as const;

export const CALL = {
  /** Wraps every call. */
  query: 0x798c06df,
  /** Goes before a call, which then runs once the server has that masterchain block. */
  wait: 0xbaeab892,
  getMasterchainInfo: 0x89b5e62e,
  lookupBlock: 0xfac8f71e,
  getBlock: 0x6377cf0d,
  getState: 0xba6e2eb6,
  getBlockProof: 0x8aea9c44,
  getAccountState: 0x6b890e25,
  getConfigAll: 0x911b26b7,
  getLibraries: 0xd122b662,
  sendMessage: 0x690ad482,
} as const;

export const REPLY = {
  error: 0xbba9e148,
  masterchainInfo: 0x85832881,
  blockHeader: 0x752d8219,
  blockData: 0xa574ed6c,
  blockState: 0xabaddc0c,
  partialBlockProof: 0x8ed0d2c1,
  forwardLink: 0x520fce1c,
  backwardLink: 0xef7e1bef,
  ordinarySignatures: 0xf644a6e6,
  simplexSignatures: 0xac249800,
  accountState: 0x7079c751,
  configInfo: 0xae7b272f,
  libraryResult: 0x117ab96b,
  sendMsgStatus: 0x3950e597,
} as const;

/** The codes of a server's errors. */
export const SERVER_ERROR = { notReady: 651, waitTimedOut: 652, collected: 602, general: -400 } as const;

/** The query ran out of time, or a proxy is at its limit or has lost its node. */
export const OVERLOAD_ERRORS: readonly number[] = [-503, 228, 429, 502];
