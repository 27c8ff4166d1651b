"""MATLAB's commands, which are statements that give no result, sorted by what they can do to a case."""

# These show or store something and change no variable, so their arguments are not even computed.
_SILENT = """
clc close format more warning disp display fprintf printf puts tic toc beep pause diary echo rng pkg addpath rmpath
save savecase printpf case_info runpf runopf rundcpf rundcopf fclose xlswrite csvwrite dlmwrite writematrix writetable
figure clf subplot plot bar stairs stem scatter semilogy hold grid box axis xlim ylim xlabel ylabel title legend text
xticks yticks xline yline set drawnow saveas print exportgraphics xticklabels yticklabels yyaxis sgtitle colorbar
histogram hist pie barh area errorbar loglog semilogx plot3 surf mesh imagesc spy tiledlayout nexttile
who whos profile dbstop
"""
SILENT = frozenset(_SILENT.split())
CLEARING = frozenset({"clear", "clearvars"})
# These may set any variable, so nothing is known after them.
REACHING_IN = frozenset({"eval", "evalc", "evalin", "assignin", "feval"})
# These may be written with words for arguments, as in `format long`.
COMMANDS = SILENT | CLEARING | {"load", "run", "cd"}
