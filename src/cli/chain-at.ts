// What `--at WHEN` means to the commands that read.

export const WHEN_HELP = 'a block, a masterchain seqno or an ISO time';
