function [rows, device] = ddq_gpu(varargin)
%DDQ_GPU Run a ddq-gpu command, and return its rows as a struct array.
%   ROWS = DDQ_GPU(COMMAND, ARGUMENT, ...) takes the words of a command line.
%   A numeric array becomes a list. An empty cell of a row becomes NaN.
%   [ROWS, DEVICE] = DDQ_GPU(...) also says what it ran on.
%
%   It runs the program that the environment variable DDQ_GPU names, or else
%   ddq-gpu on the PATH. Bad input raises the error ddq_gpu:input, and any
%   other failure ddq_gpu:failed. Warnings come as ddq_gpu:warning.
%
%   Example:
%     rows = ddq_gpu('sweep', '--k-max', 100, '--snr', 0, '--methods', 'tuned');
%     plot([rows.k], [rows.log10_pe])

program = getenv('DDQ_GPU');
if isempty(program)
    program = 'ddq-gpu';
end
printed = tempname();
said = tempname();
script = tempname();
cleanup = onCleanup(@() remove({printed, said, script}));
words = cellfun(@quoted, [{program, '--format=json', '--quiet'}, varargin], 'UniformOutput', false);
status = run_command([strjoin(words, ' '), ' >', quoted(printed), ' 2>', quoted(said)], script);

lines = regexp(fileread(said), '[^\r\n]+', 'match');
is_warning = strncmp(lines, 'warning: ', 9);
for line = lines(is_warning)
    warning('ddq_gpu:warning', '%s', line{1}(10:end));
end
message = regexprep(strjoin(lines(~is_warning), ' '), '^error: ', '');
if status == 2
    error('ddq_gpu:input', '%s', message);
elseif status == 127
    error('ddq_gpu:failed', 'cannot run %s; install it, or name it with setenv(''DDQ_GPU'', path)', program);
elseif status ~= 0
    error('ddq_gpu:failed', 'ddq-gpu ended with %d: %s', status, message);
end

rows = struct([]);
device = struct([]);
text = fileread(printed);
if ~isempty(text)
    report = jsondecode(text);
    device = report.device;
    if ~isempty(report.rows)
        cells = struct2cell(report.rows);
        cells(cellfun(@(cell) isnumeric(cell) && isempty(cell), cells)) = {NaN};
        rows = cell2struct(cells, fieldnames(report.rows), 1);
    end
end
end

function status = run_command(command, script)
% Runs a command line, which outside Windows is written for /bin/sh.
if ispc()
    status = system(command);
    return
end
% SYSTEM uses the user's own shell, which may be tcsh or fish. Any of them can start a script.
file = fopen(script, 'w');
if file < 0
    error('ddq_gpu:failed', 'cannot write %s; set TMPDIR to a folder with free space', script);
end
fprintf(file, 'LD_LIBRARY_PATH=%s %s\n', quoted(own_library_path()), command);
fclose(file);
status = system(['/bin/sh ', quoted(script)]);
end

function folders = own_library_path()
% The library path without MATLAB's folders. Their libstdc++ is too old for Mesa's drivers.
folders = strsplit(getenv('LD_LIBRARY_PATH'), ':');
for part = {'bin', 'extern', 'runtime', 'sys'}
    start = [fullfile(matlabroot(), part{1}), '/'];
    folders(strncmp(folders, start, numel(start))) = [];
end
folders = strjoin(folders, ':');
end

function word = quoted(value)
% One argument, which the shell will pass on as it is.
if isnumeric(value) || islogical(value)
    % Fifteen digits give back what was typed, where 0.1 * 3 would need seventeen.
    word = strjoin(arrayfun(@(number) sprintf('%.15g', number), value(:).', 'UniformOutput', false), ',');
elseif iscellstr(value) || isstring(value)
    word = strjoin(reshape(cellstr(value), 1, []), ',');
elseif ischar(value) && size(value, 1) <= 1
    word = value;
else
    error('ddq_gpu:input', 'an argument is a %s; give text, numbers or a cell array of names', class(value));
end
if ispc()
    % Windows' shell expands % even inside quotes, so each stands outside them, escaped.
    word = regexprep(word, '(\\+)(?=$|%|")', '$1$1');
    word = ['"', strrep(strrep(word, '"', '""'), '%', '"^%"'), '"'];
else
    word = ['''', strrep(word, '''', '''\'''''), ''''];
end
end

function remove(files)
for file = files
    if exist(file{1}, 'file')
        delete(file{1});
    end
end
end
