(* Replays vector files on the extracted model: replay FILE...

   It skips nothing. It fails on an unknown operation, on a file without a
   positive and a negative step, and on an operation that no file uses. *)

module Json = Yojson.Basic
open Json.Util

let fail format = Printf.ksprintf failwith format

let rec to_positive n =
  if n = 1 then Model.XH
  else if n land 1 = 0 then Model.XO (to_positive (n / 2))
  else Model.XI (to_positive (n / 2))

let to_number n =
  if n < 0 then fail "%d is negative" n
  else if n = 0 then Model.N0
  else Model.Npos (to_positive n)

let rec of_positive = function
  | Model.XH -> 1
  | Model.XO n -> 2 * of_positive n
  | Model.XI n -> (2 * of_positive n) + 1

let of_number = function Model.N0 -> 0 | Model.Npos n -> of_positive n
let to_byte n = Model.byte_of_number (to_number n)
let of_byte b = of_number (Model.number_of_byte b)

let to_text s =
  Model.text_of_bytes (List.init (String.length s) (fun i -> to_byte (Char.code s.[i])))

let of_text t =
  Model.bytes_of_text t |> List.map (fun b -> Char.chr (of_byte b)) |> List.to_seq |> String.of_seq

let rec to_model : Json.t -> Model.json = function
  | `String s when String.length s mod 2 = 0 ->
      let byte i = to_byte (int_of_string ("0x" ^ String.sub s (2 * i) 2)) in
      Model.Hex (List.init (String.length s / 2) byte)
  | `Int n -> Model.Number (to_number n)
  | `List items -> Model.Array (List.map to_model items)
  | `Assoc members -> Model.Object (List.map (fun (k, v) -> (to_text k, to_model v)) members)
  | other -> fail "cannot read %s" (Json.to_string other)

let rec of_model : Model.json -> Json.t = function
  | Model.Hex x -> `String (String.concat "" (List.map (fun b -> Printf.sprintf "%02x" (of_byte b)) x))
  | Model.Number n -> `Int (of_number n)
  | Model.Array items -> `List (List.map of_model items)
  | Model.Object members -> `Assoc (List.map (fun (k, v) -> (of_text k, of_model v)) members)

let operations = List.map (fun (name, run) -> (of_text name, run)) Model.operations
let op step = to_string (member "op" step)
let steps case = to_list (member "steps" case)

let replay_step step =
  let run =
    try List.assoc (op step) operations with Not_found -> fail "the model has no such operation"
  in
  let key, got =
    match run (to_model (member "in" step)) with
    | Model.Done out -> ("out", of_model out)
    | Model.Refused error -> ("error", `String (of_text error))
    | Model.Unreadable -> fail "the input has the wrong shape"
  in
  let expected = List.filter (fun (k, _) -> k = "out" || k = "error") (to_assoc step) in
  let show members = Json.to_string (Json.sort (`Assoc members)) in
  if show [ (key, got) ] <> show expected then
    fail "\n  vector: %s\n  model:  %s" (show expected) (show [ (key, got) ])

(* Returns the operations that the file uses. *)
let replay_file path =
  let cases = to_list (member "cases" (Json.from_file path)) in
  let replay_case case =
    steps case
    |> List.iteri (fun i step ->
           try replay_step step
           with Failure why ->
             fail "%s, step %d (%s): %s" (to_string (member "id" case)) (i + 1) (op step) why)
  in
  List.iter replay_case cases;
  let all = List.concat_map steps cases in
  let negative = List.length (List.filter (fun step -> member "error" step <> `Null) all) in
  if negative = 0 || negative = List.length all then
    fail "%s lacks positive or negative steps" path;
  Printf.printf "coq: the model agrees with %s: %d cases, %d steps, %d of them negative\n%!"
    (Filename.basename path) (List.length cases) (List.length all) negative;
  List.map op all

let () =
  try
    let used = List.concat_map replay_file (List.tl (Array.to_list Sys.argv)) in
    operations
    |> List.iter (fun (name, _) -> if not (List.mem name used) then fail "no vector uses %s" name)
  with Failure why | Sys_error why | Yojson.Json_error why | Type_error (why, _) ->
    prerr_endline ("coq: FAILED: " ^ why);
    exit 1
