function test_ddq_gpu()
%TEST_DDQ_GPU Check DDQ_GPU. It writes files in the working folder.

[rows, device] = ddq_gpu('fuse', '--gamma0', 0.1, '--gamma1', 0.9, '--k', [1 3], '--device', 'cpu');
assert(isequal([rows.k], [1 3]) && max(abs(10 .^ [rows.log10_pe] - [0.1 0.028])) < 1e-5);
assert(all(isnan([rows.k_needed])) && strcmp(rows(1).counts, 'ones') && strcmp(device.backend, 'cpu'));

rows = ddq_gpu('sweep', '--k', 1000, '--snr', -5:5:0, '--methods', {'optimal', 'or'}, '--device', 'cpu');
assert(numel(rows) == 4 && abs(rows(3).log10_pe + 138.126) < 1e-3);

name = 'it''s a "$HOME" `touch ran` $(touch ran); 5% ! \ *.csv';
file = fopen(name, 'w');
fprintf(file, 'level\n-2\nNA\n2\n');
fclose(file);
ddq_gpu('train', '--device', 'cpu', '--out', [name, '.json']);
lastwarn('');
rows = ddq_gpu('apply', [name, '.json'], name);
[message, identifier] = lastwarn();
assert(isequaln([rows.bit], [0 NaN 1]) && ~exist('ran', 'file'));
assert(strcmp(identifier, 'ddq_gpu:warning') && ~isempty(strfind(message, 'missing')));
assert(isempty(ddq_gpu('export', [name, '.json'], '--to', 'c', '--out', 'design.h')) && exist('design.h', 'file'));

try
    ddq_gpu('sweep', '--k', 0);
    error('K = 0 was not refused');
catch failure
    assert(strcmp(failure.identifier, 'ddq_gpu:input') && ~isempty(strfind(failure.message, 'K is 0')));
end

% In place of the program, a script that reports the library path as its device.
file = fopen('report_path', 'w');
fprintf(file, '%s\n', '#!/bin/sh', 'printf ''{"device": "%s", "rows": []}'' "$LD_LIBRARY_PATH"');
fclose(file);
assert(system('chmod +x report_path') == 0);
before = {getenv('DDQ_GPU'), getenv('LD_LIBRARY_PATH')};
setenv('DDQ_GPU', fullfile(pwd(), 'report_path'));
setenv('LD_LIBRARY_PATH', [fullfile(matlabroot(), 'sys', 'os', 'glnxa64'), ':/opt/own/lib']);
[~, library_path] = ddq_gpu('devices');
setenv('DDQ_GPU', before{1});
setenv('LD_LIBRARY_PATH', before{2});
assert(strcmp(library_path, '/opt/own/lib'));
disp('ok     the MATLAB function');
end
