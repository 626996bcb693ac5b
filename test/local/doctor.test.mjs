// The commands doctor and init. The cases share this process and one for commands, which each load the checks once.
import './doctor/checks.mjs';
import './doctor/service-bus.mjs';
import './doctor/storage.mjs';
import './doctor/init.mjs';
