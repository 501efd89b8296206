// The browser tests run in one process, so that they start Chromium and the servers once.

import "./tips.js";
import "./dials.js";
import "./cover.js";
import "./failures.js";
import "./inbox.js";
import "./windows.js";
