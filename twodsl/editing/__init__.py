"""What an editor asks of a model that may be half typed. Places are offsets in the text as the editor has it."""
