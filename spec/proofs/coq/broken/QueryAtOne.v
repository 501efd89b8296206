(** The query point 1 is permitted, against G6. An opening there shows [c].

    In model/Audit.v:
    - (t =? 0) || (t =? 1) || (t =? 2)
    + (t =? 0) || (t =? 2)
*)

Import FieldLaws.
Local Open Scope F_scope.

Definition sums_for x := {| m := x; c := x; C := x |}.
Definition drawn := {| mask_f := 0; mask_g := 0; share0 := {| f0 := 0; g0 := 0; h0 := 0; h1 := 0; h2 := 0 |} |}.
Definition shown (o : result opening) : F := match o with Ok o => ft (first o) | Fail _ => 0 end.

Lemma opens_c s share : shown (Query s share 1) = c s.
Proof. unfold Query. replace (permitted 1) with true by now vm_compute. cbn. ring. Qed.

Theorem openings_zero_knowledge_is_false : ~ openings_zero_knowledge.
Proof.
  intros H. destruct (H (sums_for 1) (sums_for 0) (sums_for 0) (sums_for 0) 1) as (there & _ & _ & _ & E);
    [now vm_compute | now apply sub_zero .. |].
  specialize (E (drawn, drawn)). apply (f_equal (fun o => shown (fst o))) in E.
  cbn [openings fst] in E. rewrite !opens_c in E. exact (one_nonzero E).
Qed.

Theorem view_zero_knowledge_is_false : ~ view_zero_knowledge.
Proof.
  intros H. destruct (H false (sums_for 0) (sums_for 1) (sums_for 0) 1) as (there & _ & _ & _ & E);
    [now vm_compute | now apply sub_zero .. |].
  specialize (E (drawn, drawn)). apply (f_equal (fun o => shown (snd o))) in E.
  cbn [view snd] in E. rewrite !opens_c in E. exact (one_nonzero E).
Qed.
