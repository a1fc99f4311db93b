// The steps of the build that follow the compiler's.

import { writeBundles } from './write-bundles';
import { writeConfigValidator } from './write-validator';

writeConfigValidator();
void writeBundles();
